// What a published course and a published study share: the served page's components, given a stand-in for their
// model; the plots and the scoreboard; and controls that move over a reel (see publishing/frames.py).

const LIVE = "http://localhost:5006/", AUTO = "auto"
const DELIMITERS = [{left: "\\[", right: "\\]", display: true}, {left: "\\(", right: "\\)", display: false}]

const box = (className, ...children) => {
  const node = Object.assign(document.createElement("div"), {className})
  node.append(...children)
  return node
}

function shadowed(className, sheets) {
  const el = box(className), root = el.attachShadow({mode: "open"})
  root.append(Object.assign(document.createElement("style"), {textContent: sheets.map((name) => qbviz.sheets[name]).join("\n")}))
  return el
}

// `heard` gets the component's messages.
function mount(name, className, sheets, fields, heard = () => {}) {
  const el = shadowed(className, sheets), listeners = []
  const model = {...fields, on: (field, listener) => listeners.push([field, listener]), send_msg: heard}
  const tell = (names) => listeners.forEach(([field, listener]) => names.includes(field) && listener())
  el.shadowRoot.append(qbviz[name]({model}))
  queueMicrotask(() => tell(["after_render"]))
  const set = (changes) => {
    const changed = Object.keys(changes).filter((field) => model[field] !== changes[field])
    Object.assign(model, changes)
    tell(changed)
  }
  return {el, set}
}

const control = (kind, id, label = "", more = {}) => ({...qbviz.blank, kind, id, label, ...more})

// `controls` gives the tree as it is now; a control's `write` hears of its edits.
function form(className, look, controls) {
  let shown = []
  const walk = (nodes) => nodes.flatMap((node) => [node, ...walk(node.children)])
  const heard = ({id, value}) => (walk(shown).find((node) => node.id === id)?.write?.(value), refresh())
  const {el, set} = mount("form", className, ["form", "published"], {tree: "[]", look}, heard)
  const refresh = () => set({tree: JSON.stringify((shown = controls().filter(Boolean)))})
  return {el, refresh}
}

function remembered(key, value) {
  try {
    return value === undefined ? localStorage.getItem(key) : localStorage.setItem(key, value)
  } catch {}
}

// The header's switches. `changed` hears of a new size of type.
function offerLooks(changed) {
  const root = document.documentElement
  const project = (on) => root.style.setProperty("--qb-zoom", (qbviz.zoom = on ? qbviz.projector : 1))
  root.dataset.theme = remembered("qbviz-theme") ?? (matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light")
  project((new URLSearchParams(location.search).get("projector") ?? remembered("qbviz-projector")) === "on")
  const switches = form("looks", "header", () => [
    control("switch", "projector", "Projector", {
      value: String(qbviz.zoom > 1),
      help: "Large type and thick lines.",
      write: (on) => (project(on === "true"), remembered("qbviz-projector", on === "true" ? "on" : "off"), changed()),
    }),
    control("switch", "dark", "Dark", {
      value: String(root.dataset.theme === "dark"),
      write: (on) => remembered("qbviz-theme", (root.dataset.theme = on === "true" ? "dark" : "light")),
    }),
  ])
  switches.refresh()
  document.querySelector("header").append(switches.el)
}

const PANES = {
  plot: (clicked) => new Plot(clicked),
  html() {
    const el = shadowed("html", ["katex", "text"]), inner = el.shadowRoot.appendChild(box(""))
    let shown
    const show = (item) => {
      if (shown === (shown = item.html)) return
      el.className = `html ${item.look}`
      inner.innerHTML = item.html // from views/text/markup.py, which escapes what may come from a user
      if (item.formulas) renderMathInElement(inner, {delimiters: DELIMITERS, throwOnError: false})
    }
    return {el, show}
  },
  movie() {
    const el = shadowed("movie", ["player"]), player = qbviz.createPlayer()
    el.shadowRoot.append(player.element)
    let shown
    const show = (item) => shown === (shown = item) || (el.classList.toggle("pictures", Boolean(item.movie.triangles)), player.show(item.movie))
    return {el, show, remove: player.remove}
  },
}

// The plots and the scoreboard. A pane is kept while its place holds an item of its kind and name.
class Stage {
  // If it `isNarrow`, any two charts stand one above the other.
  constructor(clicked, isNarrow = false) {
    Object.assign(this, {clicked, isNarrow})
    this.panes = new Map()
    this.items = box("items")
    this.board = mount("scoreboard", "board", ["scoreboard"], {content: "{}"})
    this.el = box("stage", this.items, this.board.el)
  }

  show(items, board, notices = []) {
    const before = this.panes, plots = items.filter((item) => item.kind === "plot")
    this.panes = new Map(items.map((item, k) => {
      const key = `${k} ${item.kind} ${item.name}`
      return [key, before.get(key) ?? PANES[item.kind]((x) => this.clicked(item.name, x))]
    }))
    for (const [key, pane] of before) if (!this.panes.has(key)) pane.el.remove(), pane.remove?.()
    const cells = items.filter((item) => item.look !== "wide" && item.kind !== "movie").length
    ;[...this.panes.values()].forEach((pane, k) => {
      if (this.items.children[k] !== pane.el) this.items.insertBefore(pane.el, this.items.children[k] ?? null)
      pane.show(items[k])
      pane.el.classList.toggle("last", k === items.length - 1 && items[k].kind === "plot" && cells % 2 === 1 && items.every((item) => item.look !== "tall"))
    })
    this.items.classList.toggle("stacked", items.length === 2 && plots.length === 2 && (this.isNarrow || plots[0].x.label === plots[1].x.label))
    this.board.el.hidden = !board && !notices.length
    this.board.set({content: JSON.stringify({...board, alerts: [...notices, ...(board?.alerts ?? [])], state: "done"})})
  }

  redraw() {
    for (const pane of this.panes.values()) pane.draw?.()
  }
}

// A reel, and where its dials stand.
class Playback {
  constructor(reel) {
    this.reel = reel
    this.numbers = new Map(reel.frames.map(([values, number]) => [JSON.stringify(values), number]))
    this.stand(reel.opening)
  }

  stand(values, number = this.numbers.get(JSON.stringify(values))) {
    Object.assign(this, {values, frame: this.reel.part(number), complaints: {}})
  }

  // The nearest value that there is; it says so if that is another than the typed one.
  turn(id, typed, quietly = false) {
    const k = this.reel.dials.findIndex((dial) => dial.id === id)
    if (k < 0) return
    const onReel = (value, j) => (this.reel.dials[j].choices.some(([, each]) => each === value) ? value : this.reel.opening[j])
    const offered = this.reel.dials[k].choices.map(([, value]) => value), x = typed.trim() === "" ? NaN : Number(typed.replace("−", "-"))
    const distances = offered.map((value) => (value === typed ? -1 : Math.abs(Math.asinh(1e12 * value) - Math.asinh(1e12 * x))))
    const nearest = offered[distances.indexOf(Math.min(...distances.filter(Number.isFinite)))]
    if (nearest === undefined) return (this.complaints = {[id]: `${typed.slice(0, 40) || "This"} is not among the values that were computed beforehand.`})
    this.stand(this.values.map(onReel).with(k, nearest))
    if (nearest !== typed && Number(nearest) !== x && !quietly) this.complaints[id] = `${typed.slice(0, 40)} needs the live program. The nearest value here is ${nearest}.`
  }

  // A click among the singular values sets the order.
  click(plot, x) {
    if (plot === "decay") this.turn("order", String(Math.max(1, Math.round(x))), true)
  }

  // Whether some frame has this study.
  seek(study, terms) {
    const {frames, solution, part} = this.reel, wanted = JSON.stringify(study)
    const found = [...frames, ...(solution ? [[solution.values, solution.frame]] : [])]
      .find(([, number]) => JSON.stringify(part(number).study) === wanted && part(number).terms === terms)
    if (found) this.stand(...found)
    return Boolean(found)
  }

  follow(fields) {
    const complaints = {}
    for (const {id} of this.reel.dials) if (fields.has(id)) this.turn(id, fields.get(id)), Object.assign(complaints, this.complaints)
    this.complaints = complaints
  }

  get moved() {
    return this.reel.dials.map(({id}, k) => [id, this.values[k]]).filter(([, value], k) => value !== this.reel.opening[k])
  }

  controls(changed) {
    return this.reel.dials.map((dial, k) => {
      const value = this.values[k], error = this.complaints[dial.id] ?? ""
      const stops = dial.choices.filter(([, each]) => each !== AUTO), mayBeAutomatic = stops.length < dial.choices.length
      const write = (typed) => (this.turn(dial.id, mayBeAutomatic && /^(auto.*)?$/.test(typed) ? AUTO : typed), changed())
      const own = dial.kind !== "slider" ? {}
        : value === AUTO ? {choices: stops, value: this.frame.displays[k], look: "automatic"}
        : {choices: stops, reset: mayBeAutomatic ? "Back to the default" : ""}
      return control(dial.kind, dial.id, dial.label, {...dial, value, error, write, ...own})
    })
  }
}

// Browsers refuse more than a few changes of the address a second, and a slider makes many.
let amending
function showAddress(fields, isStop = false) {
  const address = `${location.pathname}${fields.length ? "#" : ""}${new URLSearchParams(fields)}`
  clearTimeout(amending)
  if (isStop) history.pushState(null, "", address)
  else amending = setTimeout(() => history.replaceState(null, "", address), 150)
}

function addressFields() {
  clearTimeout(amending)
  return new URLSearchParams(location.hash.slice(1) || location.search)
}

function saveStudy(study) {
  const text = JSON.stringify({format: "qbviz-study", ...study}, null, 2) + "\n"
  const link = Object.assign(document.createElement("a"), {href: URL.createObjectURL(new Blob([text])), download: "study.json"})
  link.click()
  setTimeout(() => URL.revokeObjectURL(link.href), 60000)
}

// What to do for all that cannot be computed beforehand. `links` are pairs of a text and a path on the live program.
function liveDialog({study}, command, links, close) {
  const note = (id, text, look = "") => control("note", id, text, {look})
  const files = study.file ? ` Keep the model's file ${study.file} beside it.` : ""
  return control("dialog", "live", "The live program", {write: close, children: [
    note("live title", "This needs the live program", "heading"),
    note("live why", "This page holds results that were computed beforehand. Other values, typed formulas and your own models need qbviz itself. Install it, and start it with"),
    note("live command", command, "command"),
    control("group", "live links", "", {look: "row wrap", children: [
      note("live then", "Then open"),
      ...links.map(([text, path]) => control("link", `live ${text}`, text, {value: LIVE + path})),
    ]}),
    note("live or", `Or download the present settings, and compute them with the command below.${files}`),
    note("live compare", "qbviz compare study.json", "command"),
    control("group", "live buttons", "", {look: "row", children: [
      control("button", "live study", "Download study.json", {write: () => saveStudy(study)}),
      control("button", "live close", "Close", {look: "push", write: close}),
    ]}),
  ]})
}
