// Builds a chart's Bokeh figure from its blueprint, and fills it. See views/render/bokeh_figure.py and views/render/live_plot.py.

const HANDLE = ["x", "y", "re", "im", "method"]

function numbers(base64) {
  const text = atob(base64), bytes = new Uint8Array(text.length)
  for (let k = 0; k < text.length; k++) bytes[k] = text.charCodeAt(k)
  return new Float64Array(bytes.buffer)
}

// A source's columns. A series is one row if the source is for lines, and otherwise one row for each point.
function table(keys, series, columns) {
  const data = Object.fromEntries(keys.map((key) => [key, []]))
  const add = (row) => keys.forEach((key) => data[key].push(row[key]))
  for (const each of series) {
    const xs = numbers(columns[each.x]), ys = numbers(columns[each.y])
    if ("xs" in data) add({...each, xs, ys})
    else xs.forEach((x, k) => add({...each, x, y: ys[k], text: each.text ?? columns[each.texts]?.[k]}))
  }
  return data
}

function build(blueprint, el, send, clickable) {
  const {Document, documents} = Bokeh.require("document")
  const own = Document.from_json(JSON.parse(blueprint)), [plot] = own.roots()
  const named = Object.fromEntries([...own.all_models].map((model) => [model.name, model]))
  const shown = new Map()
  const differs = (key, value) => shown.get(key) !== shown.set(key, JSON.stringify(value)).get(key)
  let filling = false, views

  function fill({title, subject, note, alternative, guide, axes, sources, columns, drags}) {
    filling = true
    if (differs("drags", drags)) shown.delete("handles")
    for (const [name, series] of Object.entries(sources)) {
      const source = named[`${plot.name}-${name}`]
      if (source && differs(name, series)) source.setv({data: table(source.columns(), series, columns)}, {check_eq: false})
    }
    filling = false
    plot.title.text = title
    named.note.text = note
    named.guide.setv({location: guide ?? 0, visible: guide !== null})
    Object.assign(el, {role: "figure", ariaLabel: alternative})
    axes.forEach(({label, ticks}, k) => {
      const [axis] = k ? plot.left : plot.below
      axis.axis_label = label
      if (!ticks || !differs(`ticks ${k}`, ticks)) return
      axis.formatter.args = {ticks_known: ticks.map(([place]) => place), labels: ticks.map(([, text]) => text)}
      axis.ticker.ticks = axis.formatter.args.ticks_known
    })
    if (differs("subject", subject) && views) plot.reset.emit() // a zoom stays until the subject changes
    views ??= Bokeh.embed.add_document_standalone(own, el)
  }

  if (clickable) plot.on_event("tap", ({x}) => send({clicked: x}))
  const handles = named[`${plot.name}-handles`]
  handles?.properties.data.change.connect(() => {
    if (!filling) send({handles: Array.from(handles.data.x, (_, k) => HANDLE.map((key) => handles.data[key][k]))})
  })

  async function remove() {
    if (!documents.includes(own)) return
    documents.splice(documents.indexOf(own), 1)
    for (const view of [...((await views) ?? [])]) view.remove()
  }

  const ranges = [plot.x_range, plot.y_range]
  const showing = () => [plot.name, shown.get("subject"), plot.x_scale.type, plot.y_scale.type].join()

  // A new look needs a new figure, which keeps the zoom of the one before if it shows the same.
  async function follow(before) {
    if (before.showing() !== showing()) return
    await views
    before.ranges.forEach(({start, end, have_updated_interactively}, k) => {
      if (have_updated_interactively) Object.assign(ranges[k], {have_updated_interactively}).setv({start, end})
    })
  }

  return {name: plot.name, blueprint, ranges, showing, fill, follow, remove}
}

export function render({model, data}) {
  const el = Object.assign(document.createElement("div"), {className: "plot"})
  el.style.cssText = "position: absolute; inset: 0"
  let figure, ahead = null

  function draw() {
    const before = figure
    if (figure?.blueprint !== model.figure) {
      figure?.remove()
      figure = build(model.figure, el, (message) => model.send_msg(message), model.clickable)
    }
    figure.fill(ahead ?? JSON.parse(model.content))
    if (before && before !== figure) figure.follow(before)
  }

  function show(content, isOutdated) {
    el.style.opacity = isOutdated ? "calc(0.3 / var(--qb-outdated, 1))" : "" // no paler if the page is faded already
    if (ahead !== (ahead = content)) draw()
  }

  model.on(["figure", "content"], () => queueMicrotask(() => (ahead && figure.blueprint === model.figure) || draw()))
  model.on("remove", () => (figure.remove(), (data.part = null)))
  data.part?.remove() // Panel may render a view again without removing it
  draw()
  data.part = {name: figure.name, show, remove: () => figure.remove()} // for ahead.js
  return el
}
