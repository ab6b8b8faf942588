// Which of a pack's frames is shown, and the controls that choose it. See publishing/frames.py.

import {control} from "qbviz/published/components.js"
/** @import {Control, Frame, Pack} from "qbviz/types" */

const AUTO = "auto"

export class FrameSelection {
  /** @param {Pack} pack */
  constructor(pack) {
    this.pack = pack
    this.numbers = new Map(pack.frames.map(([values, number]) => [JSON.stringify(values), number]))
    this.select(pack.opening)
  }

  /**
   * @param {string[]} values one for each control
   * @param {number} [number] of the frame in the pack
   */
  select(values, number = this.numbers.get(JSON.stringify(values))) {
    this.values = values
    this.frame = this.pack.part(number)
    /** @type {Record<string, string>} by control */
    this.complaints = {}
  }

  /**
   * The nearest value that there is; it says so if that is another than the typed one.
   * @param {string} id
   * @param {string} typed
   * @param {boolean} [quietly]
   */
  setValue(id, typed, quietly = false) {
    const k = this.pack.controls.findIndex((input) => input.id === id)
    if (k < 0) return
    const onOffer = (value, j) => (this.pack.controls[j].choices.some(([, each]) => each === value) ? value : this.pack.opening[j])
    const offered = this.pack.controls[k].choices.map(([, value]) => value), x = typed.trim() === "" ? NaN : Number(typed.replace("−", "-"))
    const distances = offered.map((value) => (value === typed ? -1 : Math.abs(Math.asinh(1e12 * Number(value)) - Math.asinh(1e12 * x))))
    const nearest = offered[distances.indexOf(Math.min(...distances.filter(Number.isFinite)))]
    if (nearest === undefined) return (this.complaints = {[id]: `${typed.slice(0, 40) || "This"} is not among the values that were computed beforehand.`})
    this.select(this.values.map(onOffer).with(k, nearest))
    if (nearest !== typed && Number(nearest) !== x && !quietly) this.complaints[id] = `${typed.slice(0, 40)} needs the live program. The nearest value here is ${nearest}.`
  }

  /**
   * A click among the singular values sets the order.
   * @param {string} plot
   * @param {number} x
   */
  click(plot, x) {
    if (plot === "decay") this.setValue("order", String(Math.max(1, Math.round(x))), true)
  }

  /**
   * Whether some frame has this study.
   * @param {Frame["study"]} study
   * @param {number} terms
   */
  seek(study, terms) {
    const {frames, solution, part} = this.pack, wanted = JSON.stringify(study)
    const found = frames.concat(solution ? [[solution.values, solution.frame]] : [])
      .find(([, number]) => JSON.stringify(part(number).study) === wanted && part(number).terms === terms)
    if (found) this.select(...found)
    return Boolean(found)
  }

  /** @param {URLSearchParams} fields */
  follow(fields) {
    /** @type {Record<string, string>} */
    const complaints = {}
    for (const {id} of this.pack.controls) if (fields.has(id)) this.setValue(id, fields.get(id)), Object.assign(complaints, this.complaints)
    this.complaints = complaints
  }

  get moved() {
    return this.pack.controls.map(({id}, k) => [id, this.values[k]]).filter(([, value], k) => value !== this.pack.opening[k])
  }

  /**
   * @param {() => void} changed
   * @returns {Control[]}
   */
  controls(changed) {
    return this.pack.controls.map((input, k) => {
      const value = this.values[k], error = this.complaints[input.id] ?? ""
      const stops = input.choices.filter(([, each]) => each !== AUTO), mayBeAutomatic = stops.length < input.choices.length
      const write = (typed) => (this.setValue(input.id, mayBeAutomatic && /^(auto.*)?$/.test(typed) ? AUTO : typed), changed())
      const own = input.kind !== "slider" ? {}
        : value === AUTO ? {choices: stops, value: this.frame.displays[k], look: "automatic"}
        : {choices: stops, reset: mayBeAutomatic ? "Back to the default" : ""}
      return control(input.kind, input.id, input.label, {...input, value, error, write, ...own})
    })
  }
}
