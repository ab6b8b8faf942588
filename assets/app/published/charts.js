// Charts and heat maps (see publishing/plain.py) as SVG. A drag zooms, and a double click zooms out.

import {zoom} from "qbviz/published/components.js"
import {MARKERS} from "qbviz/scoreboard.js"
/** @import {Axis, Item, Series} from "qbviz/types" */
/** @typedef {ReturnType<typeof scale>} Scale */

const SUPERSCRIPT = Object.fromEntries([..."-0123456789"].map((sign, k) => [sign, "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"[k]]))
const CROSS = "M-3.5-3.5l7 7m0-7l-7 7"
const NEAR = 12 // pixels within which the pointer names a curve

/**
 * @param {string} tag
 * @param {Record<string, any>} [attributes]
 * @param {...(Node | string)} children
 */
function shape(tag, attributes = {}, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag)
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value)
  node.append(...children)
  return node
}

const ruler = document.createElement("canvas").getContext("2d")
const textWidth = (text, font) => Object.assign(ruler, {font}).measureText(text).width + 2

/**
 * @param {number} value
 * @param {number} [digits]
 */
function short(value, digits = 10) {
  const x = Number(value.toPrecision(digits)), size = Math.abs(x)
  return (size && (size < 1e-3 || size >= 1e5) ? x.toExponential().replace("+", "") : String(x)).replaceAll("-", "−")
}

/**
 * Numbers arrive as Axis.place gives them, so only a logarithmic axis is not linear in them.
 * @param {Axis} axis
 * @param {number[] | null} zoomed limits in the place of those of the axis
 * @param {number} from the pixel of the lower limit
 * @param {number} to that of the upper
 */
function scale(axis, zoomed, from, to) {
  const [warp, unwarp] = axis.scale === "log" ? [Math.log10, (x) => 10 ** x] : [(x) => x, (x) => x]
  const limits = zoomed ?? axis.limits, [low, high] = limits.map(warp), slope = (to - from) / (high - low)
  const value = (place) => (axis.scale === "symlog" ? (axis.unit * Math.sinh(place * Math.LN10)) / 2 : place)
  return {axis, limits, value, pixel: (place) => from + slope * (warp(place) - low), place: (pixel) => unwarp(low + (pixel - from) / slope)}
}

/**
 * At most about `most` pairs of a place and its label.
 * @param {Scale} scale
 * @param {number} most
 * @returns {[number, string][]}
 */
function ticks({axis, limits, value}, most) {
  const low = Math.min(...limits), high = Math.max(...limits), inside = (tick) => low <= tick[0] && tick[0] <= high
  const listed = axis.ticks?.findLast((list, k) => !k || list.filter(inside).length <= most)?.filter(inside)
  if (listed && (listed.length > 1 || axis.scale !== "symlog")) return listed
  const every = (step, first, last) => Array.from({length: Math.floor(last / step + 1e-9) - Math.ceil(first / step - 1e-9) + 1}, (_, k) => (Math.ceil(first / step - 1e-9) + k) * step)
  if (axis.scale === "log" && high > 30 * low) {
    const [first, last] = [low, high].map(Math.log10)
    return every(Math.ceil((last - first) / most), first, last).map((power) => [10 ** power, "10" + String(power).replace(/./g, (sign) => SUPERSCRIPT[sign])])
  }
  const rough = Math.max((high - low) / most, axis.whole ? 1 : 0), power = 10 ** Math.floor(Math.log10(rough))
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999)
  return every(step, low, high).map((place) => [place, short(value(place), axis.scale === "symlog" ? 3 : 10)])
}

/**
 * @param {Series} series
 * @param {Scale} x
 * @param {Scale} y
 */
function curve(series, x, y) {
  let path = "", pen = "M"
  for (let k = 0; k < series.x.length; k++) {
    const a = x.pixel(series.x[k]), b = y.pixel(series.y[k]), isPoint = Number.isFinite(a + b)
    if (isPoint) path += `${pen}${Math.round(10 * a) / 10} ${Math.round(10 * b) / 10}`
    pen = isPoint ? "L" : "M"
  }
  return path
}

const stroke = ({colour, width, dash}, bold) => ({fill: "none", stroke: colour, "stroke-width": bold * width, "stroke-dasharray": dash.map((length) => bold * length).join(" ")})

let markers = 0

/**
 * @param {Series} series
 * @param {Scale} x
 * @param {Scale} y
 * @param {number} bold a factor on widths and sizes
 */
function drawSeries(series, x, y, bold) {
  const {style} = series, group = shape("g", {opacity: series.opacity, "stroke-linejoin": "round", class: "series"})
  if (series.draw !== "marks") group.append(shape("path", {d: curve(series, x, y), ...stroke(style, bold)}))
  if (series.draw === "line") return group
  // One unseen line that carries the marker, since an element for each of hundreds of poles is slow.
  const size = (bold * style.size) / 8, id = `marker-${markers++}`, url = `url(#${id})`
  const paint = {stroke: style.colour, "stroke-width": 1.4 / size, fill: style.hollow ? "none" : style.colour}
  const mark = shape("path", {d: MARKERS[style.marker] ?? CROSS, transform: `scale(${size})`, ...paint})
  const points = curve(series, x, y).replace(/[ML]/g, " ")
  group.append(
    shape("marker", {id, markerUnits: "userSpaceOnUse", overflow: "visible"}, mark),
    shape("polyline", {points: `${points} ${points.split(" ").slice(-2).join(" ")}`.trim(), fill: "none", "marker-start": url, "marker-mid": url}))
  return group
}

/**
 * One pixel per cell, lowest row first. Colour 0 is for cells without a value.
 * @param {Uint8Array} cells
 * @param {number} columns
 * @param {Uint8Array} palette
 */
function picture(cells, columns, palette) {
  const canvas = Object.assign(document.createElement("canvas"), {width: columns, height: cells.length / columns})
  const image = new ImageData(canvas.width, canvas.height)
  for (let k = 0; k < cells.length; k++) for (let c = 0; c < 4; c++) image.data[4 * k + c] = palette[4 * cells[k] + c]
  canvas.getContext("2d", {willReadFrequently: true}).putImageData(image, 0, 0)
  return canvas
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {number} left
 * @param {number} right
 * @param {number} bottom
 * @param {number} top
 */
function placed(canvas, left, right, bottom, top) {
  const box = {x: left, y: Math.min(top, bottom), width: right - left, height: Math.abs(bottom - top)}
  canvas.style.cssText = `display: block; width: 100%; height: 100%; image-rendering: pixelated; scale: 1 ${bottom > top ? -1 : 1}`
  return shape("foreignObject", box, canvas)
}

export class Plot {
  /**
   * `clicked` is given the x value of a click.
   * @param {(x: number) => void} clicked
   */
  constructor(clicked) {
    this.svg = shape("svg", {role: "img"})
    this.tip = Object.assign(document.createElement("div"), {className: "tip", hidden: true, ariaHidden: "true"})
    this.reset = Object.assign(document.createElement("button"), {textContent: "Zoom out", hidden: true, onclick: () => this.zoom(null)})
    this.legend = Object.assign(document.createElement("div"), {className: "legend"})
    this.el = Object.assign(document.createElement("figure"), {className: "plot"})
    this.el.append(this.svg, this.legend, this.tip, this.reset)
    new ResizeObserver(([{contentRect}]) => ((this.size = contentRect), this.draw())).observe(this.el)
    this.listen(clicked)
  }

  /** @param {Item} item */
  show(item) {
    if (item === this.item) return
    if (item.subject !== this.item?.subject) this.zoomed = null
    this.item = item
    this.el.dataset.name = item.name
    this.svg.ariaLabel = item.alternative
    this.draw()
  }

  /** @param {{x: number[], y: number[]} | null} limits */
  zoom(limits) {
    this.zoomed = limits
    this.draw()
  }

  draw() {
    if (!this.size?.width) return
    const {item, size: {width, height}} = this, em = 12 * zoom(), bold = zoom() ** 1.5
    const left = 5.3 * em, right = width - (item.cells && item.bar ? 5.6 * em : 1.2 * em), top = 2 * em, bottom = height - 3.1 * em
    const x = (this.x = scale(item.x, this.zoomed?.x, left, right)), y = (this.y = scale(item.y, this.zoomed?.y, bottom, top))
    const box = {x: left, y: top, width: Math.max(right - left, 1), height: Math.max(bottom - top, 1)}
    const text = (words, a, b, more = {}) => shape("text", {x: a, y: b, ...more}, words)
    const middle = {"text-anchor": "middle"}, end = {"text-anchor": "end", dy: ".35em"}
    const across = ticks(x, Math.max(2, box.width / (4.4 * em))), up = ticks(y, Math.max(2, box.height / (2.2 * em)))
    const grid = across.map(([place]) => `M${x.pixel(place)} ${top}V${bottom + 3}`).join("") + up.map(([place]) => `M${left - 3} ${y.pixel(place)}H${right}`).join("")
    const titleWidth = textWidth(item.title, `bold ${em + 1}px system-ui`)
    const inner = shape("svg", {...box, viewBox: Object.values(box).join(" ")})
    inner.append(...(item.cells ? this.cells(text) : this.curves(text, box, bold)))
    this.svg.replaceChildren(
      shape("path", {d: grid, class: "grid"}),
      inner,
      shape("rect", {...box, class: "frame"}),
      ...across.map(([place, label]) => text(label, x.pixel(place), bottom + 1.25 * em, middle)),
      ...up.map(([place, label]) => text(label, left - 5, y.pixel(place), end)),
      text(item.x.label, (left + right) / 2, height - 0.5 * em, middle),
      text(item.y.label, -(top + bottom) / 2, em, {...middle, transform: "rotate(-90)"}),
      text(item.title, Math.max(0, Math.min(left, width - titleWidth)), 1.4 * em, {class: "title", "font-size": (em + 1) * Math.min(1, width / titleWidth)}),
      ...(item.cells && item.bar ? this.colourBar(text, right + 0.5 * em, top, bottom, em) : []))
    this.drawLegend(bold)
    this.reset.hidden = !this.zoomed
    this.tip.hidden = true
  }

  curves(text, box, bold) {
    const {item, x, y} = this, parts = [], bottom = box.y + box.height
    if (item.shade_right) parts.push(shape("rect", {...box, x: Math.max(x.pixel(0), box.x), class: "unstable"}))
    if (item.zeros_below) parts.push(shape("rect", {...box, y: y.pixel(item.zeros_below), class: "zeros"}))
    if (item.guide !== null) parts.push(shape("path", {d: `M${x.pixel(item.guide)} ${box.y}V${bottom}`, class: "guide"}))
    parts.push(...item.series.map((series) => drawSeries(series, x, y, bold)))
    for (const {tag, peak, x: xs, y: ys} of item.series) {
      const a = x.pixel(xs[peak]), b = y.pixel(ys[peak]), isLate = a > box.x + 0.8 * box.width
      if (tag && Number.isFinite(a + b)) parts.push(text(tag, a + (isLate ? -5 : 5), b - 4, {class: "aside", "text-anchor": isLate ? "end" : "start"}))
    }
    return [...parts, text(item.note, box.x + 8, bottom - 8, {class: "aside"})]
  }

  cells(text) {
    const {item, x, y} = this
    const signs = item.signs.map(([a, b, sign]) => text(sign, x.pixel(a), y.pixel(b), {"text-anchor": "middle", dy: ".35em"}))
    const [left, right] = item.x.limits.map(x.pixel), [bottom, top] = item.rows.map(y.pixel)
    return [placed(picture(item.cells, item.columns, item.palette), left, right, bottom, top), ...signs]
  }

  colourBar(text, left, top, bottom, em) {
    const bar = scale(this.item.bar, null, bottom, top), colours = Uint8Array.from({length: 255}, (_, k) => k + 1)
    const labels = ticks(bar, Math.max(2, (bottom - top) / (2.6 * em))).map(([place, label]) => text(label, left + 1.1 * em, bar.pixel(place), {dy: ".35em"}))
    return [placed(picture(colours, 1, this.item.palette), left, left + 0.8 * em, bottom, top), ...labels]
  }

  drawLegend(bold) {
    const named = new Map(this.item.legend ? this.item.series.filter((series) => series.draw !== "marks").map((series) => [series.label, series.style]) : [])
    this.legend.replaceChildren(...[...named].map(([label, style]) => {
      const entry = document.createElement("span")
      entry.append(shape("svg", {"aria-hidden": "true"}, shape("path", {d: "M0 6H99", ...stroke(style, bold)})), label)
      return entry
    }))
  }

  /** @param {PointerEvent} event */
  point(event) {
    const {left, top} = this.el.getBoundingClientRect()
    return [event.clientX - left, event.clientY - top]
  }

  /** @param {number[]} point */
  hover([a, b]) {
    const {item, x, y, tip} = this
    let best = NEAR, words = ""
    for (const series of item.series ?? []) {
      series.x.forEach((place, k) => {
        const distance = Math.hypot(x.pixel(place) - a, y.pixel(series.y[k]) - b)
        if (!(distance <= best)) return
        const p = short(x.value(place), 4), q = short(y.value(series.y[k]), 4)
        best = distance
        words = `${series.label}\n${item.x.scale === "symlog" ? `${p} ${q[0] === "−" ? "" : "+"}${q}i` : `${p}: ${q}`}`
      })
    }
    Object.assign(tip, {textContent: words, hidden: !words})
    tip.style.cssText = `${a > this.size.width / 2 ? `right: ${this.size.width - a + 10}` : `left: ${a + 10}`}px; top: ${Math.max(0, b - 44)}px`
  }

  /** @param {(x: number) => void} clicked */
  listen(clicked) {
    const {svg} = this, band = shape("rect", {class: "band"})
    let start = null
    const corners = (event) => this.point(event).map((now, k) => [Math.min(now, start[k]), Math.max(now, start[k])])
    svg.onpointerdown = (event) => {
      if (event.button !== 0 || event.pointerType === "touch") return // a finger scrolls the page
      start = this.point(event)
      svg.setPointerCapture(event.pointerId)
    }
    svg.onpointermove = (event) => {
      if (!start) return this.hover(this.point(event))
      const [[x, right], [y, bottom]] = corners(event)
      for (const [name, value] of Object.entries({x, y, width: right - x, height: bottom - y})) band.setAttribute(name, String(value))
      svg.append(band)
    }
    svg.onpointerup = (event) => {
      if (!start) return
      const [across, down] = corners(event), sizes = [across, down].map(([from, to]) => to - from)
      start = null
      band.remove()
      const limits = {x: across.map(this.x.place), y: down.reverse().map(this.y.place)}
      const resolves = (/** @type {number[]} */ [from, to]) => Math.abs(to - from) > 1e-6 * Math.abs(to) // the numbers have seven digits
      if (Math.min(...sizes) > 8 && resolves(limits.x) && resolves(limits.y)) this.zoom(limits)
      else if (Math.max(...sizes) < 4) clicked(limits.x[0])
    }
    svg.onpointerleave = () => (this.tip.hidden = true)
    svg.ondblclick = () => this.zoom(null)
  }
}
