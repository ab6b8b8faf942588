// The published course, which follows pages/learn.py. Without a lesson in its address it shows the course map.

import {render as renderCourseMap} from "qbviz/progress.js"
import {addHeaderSwitches, box, control, form, mount, zoom} from "qbviz/published/components.js"
import {addressFields, liveDialog, showAddress} from "qbviz/published/navigation.js"
import {openPack} from "qbviz/published/packs.js"
import {ResultsView} from "qbviz/published/results.js"
import {FrameSelection} from "qbviz/published/selection.js"
import {render as renderText} from "qbviz/reader.js"
/** @import {Frame, Outline, Place} from "qbviz/types" */

/** @param {{outline: Outline, packs: string[][], command: string}} site */
export function start({outline, packs, command}) {
  const main = document.querySelector("main"), title = document.title, {lessons} = outline
  const places = lessons.flatMap((lesson) => lesson.steps.map((step, index) => ({lesson, step, number: index + 1})))
  const find = (name, number) => places.find((place) => place.lesson.name === name && place.number === number)
  /** @type {FrameSelection | null} */
  let selection = null
  let here = null, answer = null, notices = [], sawSolution = false, asked = null, requests = 0
  let aim = null // the step that is being loaded, from which the next key press counts

  const results = new ResultsView((plot, x) => (selection.click(plot, x), changed()), true)
  const turn = (by) => places[places.indexOf(aim) + by] && go(places[places.indexOf(aim) + by])
  const reader = mount(renderText, "reader", ["katex.css", "text.css"], {html: "", fitted: false}, ({forward}) => turn(forward ? 1 : -1))
  const courseMap = mount(renderCourseMap, "course-map", ["progress.css"], {outline: JSON.stringify(outline), place: "{}"}, ({lesson, step, prediction, study, terms}) => {
    const place = find(lesson, step), k = place.step.choices.indexOf(prediction)
    go(place, k < 0 ? null : k, {study, terms})
  })

  const navigation = form("navigation", "lesson", () => {
    const {lesson, number} = here, at = places.indexOf(here)
    const titles = lessons.map(({name, number, title}) => [`${number}. ${title}`, name])
    return [
      control("choice", "lesson", "Lesson", {value: lesson.name, choices: titles, look: "unlabelled", write: (name) => go(find(name, 1))}),
      control("group", "moves", "", {look: "row wrap", children: [
        control("button", "Back", "Back", {help: "Or press Page Up.", disabled: at === 0, write: () => turn(-1)}),
        control("button", "next", number < lesson.steps.length ? "Next" : "Next lesson", {
          help: "Or press Page Down.", look: "primary", disabled: at === places.length - 1, write: () => turn(1),
        }),
        control("note", "count", `Step ${number} of ${lesson.steps.length}`, {look: "small"}),
        control("button", "explore", "Open in Explore…", {look: "push quiet", write: () => ask()}),
      ]}),
      asked && selection && liveDialog(selection.frame, command, asked, () => (asked = null)),
    ]
  })

  /** @param {string} [path] on the live program */
  function ask(path) {
    const {query} = selection.frame, step = `learn?${new URLSearchParams(placeFields())}&${query}`
    asked = path ? [["this link", path]] : [["this step,", step], ["or these settings in Explore.", `explore?${query}`]]
    navigation.refresh()
  }

  const task = form("task", "lesson", () => {
    if (!selection) return []
    if (here.step.asks && answer === null)
      return here.step.choices.map((text, k) => control("button", `answer ${k}`, text, {look: "answer", write: () => go(here, k)}))
    const {pack, frame} = selection
    const limit = here.step.edits ? `The editor needs the live program: ${command}`
      : here.step.challenges && !pack.solvable ? `None of the values here solves this challenge. It needs the live program: ${command}`
      : pack.controls.some((input) => input.typed) ? `Choose from the list here. Typing or dragging needs the live program: ${command}`
      : pack.controls.length ? `Other values need the live program: ${command}` : ""
    return [
      ...selection.controls(changed),
      here.step.challenges && control("note", "verdict", frame.verdict, {look: frame.solved ? "good" : "bad"}),
      control("group", "more", "", {look: "row wrap", children: [
        pack.solution && control("button", "Show a solution", "Show a solution", {write: showSolution}),
        limit && control("button", "limit", limit, {look: "quiet", write: () => ask()}),
      ].filter(Boolean)}),
    ]
  })

  function showSolution() {
    sawSolution = true
    selection.select(selection.pack.solution.values, selection.pack.solution.frame)
    changed()
  }

  const placeFields = () => [["lesson", here.lesson.name], ["step", here.number], ...(answer === null ? [] : [["answer", answer + 1]])]

  function draw() {
    main.className = here ? "" : "home"
    document.title = here ? `${here.step.step} · ${title}` : title
    if (!here) return courseMap.set({place: JSON.stringify({home: true})})
    const frame = selection?.frame, isProjected = zoom() > 1
    reader.set({html: selection?.pack.texts[answer ?? 0][Number(isProjected)] ?? "", fitted: isProjected})
    navigation.refresh()
    task.refresh()
    results.show(frame?.tabs.step ?? [], frame?.board, notices)
    const prediction = answer === null ? {} : {prediction: here.step.choices[answer], right: selection?.pack.rights[answer]}
    const solution = frame?.solved ? {study: frame.study, terms: frame.terms} : {}
    if (selection) courseMap.set({place: JSON.stringify({lesson: here.lesson.name, step: here.number, ...prediction, ...solution, solution_shown: sawSolution})})
  }

  function changed() {
    notices = []
    draw()
    showAddress([...placeFields(), ...selection.moved])
  }

  /**
   * `fields` are those of an address that is being followed; without them, the move is a new stop in the history.
   * @param {Place} place
   * @param {number | null} [choice] the index of the prediction
   * @param {{fields?: URLSearchParams, study?: Frame["study"], terms?: number, notes?: string[]}} [more]
   */
  async function go(place, choice = null, {fields, study, terms, notes = []} = {}) {
    const request = ++requests
    let pack = null
    aim = place
    main.ariaBusy = "true"
    try {
      pack = await openPack(packs[places.indexOf(place)][Number(choice !== null)])
    } catch (error) {
      notes.push(`This step could not be loaded (${error.message}). Copy the whole folder of the course, or check the connection, and reload.`)
    }
    if (request !== requests) return
    ;[here, answer, selection, notices, sawSolution, asked] = [place, choice, pack && new FrameSelection(pack), notes, false, null]
    if (fields) selection?.follow(fields)
    if (study && selection && !selection.seek(study, terms)) notes.push("Your settings are kept on your sheet, but showing them needs the live program.")
    if (!fields) showAddress([...placeFields(), ...(selection?.moved ?? [])], true)
    draw()
    main.ariaBusy = "false"
  }

  function arrive() {
    const fields = addressFields(), name = fields.get("lesson") ?? (fields.has("step") ? lessons[0].name : null)
    if (name === null) return (requests++, (here = aim = null), (main.ariaBusy = "false"), draw())
    const place = find(name, Number(fields.get("step") ?? 1)), choice = Number(fields.get("answer")) - 1
    const notes = place ? [] : [find(name, 1) ? "This lesson has no such step, so it opens at its first." : "This course has no such lesson, so it opens at its first."]
    go(place ?? find(name, 1) ?? places[0], place?.step.choices[choice] === undefined ? null : choice, {fields, notes})
  }

  // A lesson's text may link to the served pages.
  reader.el.addEventListener("click", (event) => {
    const link = event.composedPath().find((node) => node instanceof HTMLAnchorElement)
    const path = link?.getAttribute("href")?.replace(/^\.?\//, "")
    if (!/^(learn|explore|sweep)(\?|$)/.test(path ?? "")) return
    event.preventDefault()
    if (path.startsWith("learn")) location.hash = path.slice("learn?".length)
    else ask(path)
  })

  addHeaderSwitches(() => (draw(), results.redraw()))
  main.replaceChildren(box("column", courseMap.el, navigation.el, reader.el, task.el), results.el)
  addEventListener("popstate", arrive)
  arrive()
}
