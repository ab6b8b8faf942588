// Every cell is set as text, so a file's name or an error message can never become markup.

export const MARKERS = {
  circle: "M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0",
  square: "M-3.5-3.5h7v7h-7z",
  diamond: "M0-5 3.5 0 0 5-3.5 0z",
  triangle: "M0-4.5 4.5 3.5h-9z",
  inverted_triangle: "M0 4.5 4.5-3.5h-9z",
  hex: "M-4.5 0-2.2-4h4.4L4.5 0 2.2 4h-4.4z",
  star: "M0-5 1.4-1.6 5-1.5 2.2.8 3 4.5 0 2.4-3 4.5-2.2.8-5-1.5-1.4-1.6z",
  plus: "M-1.5-4.5h3v3h3v3h-3v3h-3v-3h-3v-3h3z",
}

function element(tag, className = "", text = "") {
  const node = document.createElement(tag)
  node.className = className
  node.textContent = text
  return node
}

function shape(tag, attributes) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag)
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value)
  return node
}

function legendKey({colour, dash, width, marker, hollow}) {
  const svg = shape("svg", {viewBox: "-26 -6 52 12", "aria-hidden": "true", stroke: colour})
  svg.append(shape("path", {d: "M-26 0H26", "stroke-width": width, "stroke-dasharray": dash}))
  if (marker) svg.append(shape("path", {d: MARKERS[marker], fill: hollow ? "none" : colour}))
  return svg
}

export function render({model, data = {}}) {
  const root = Object.assign(element("div", "scoreboard"), {tabIndex: 0, role: "region", ariaLabel: "Results"}) // it scrolls

  function button(text, label, action, index) {
    const node = element("button", "", text)
    node.title = node.ariaLabel = label
    // On the press, since progress reports may replace the button before it is released.
    node.onpointerdown = (event) => event.button === 0 && !node.disabled && model.send_msg({action, index})
    node.onclick = (event) => event.detail === 0 && model.send_msg({action, index})
    node.id = `${action}-${index}`
    return node
  }

  const unfolded = new Set() // by the rows' names, since every update draws them anew

  function details({cells: [name], notes}, index) {
    const node = element("details"), summary = element("summary", "", "Details")
    Object.assign(summary, {id: `details-${index}`, ariaLabel: `Details of ${name}`})
    summary.onclick = () => (node.open ? unfolded.delete(name) : unfolded.add(name))
    node.append(summary, ...notes.map((text) => element("p", "", text)))
    return Object.assign(node, {open: unfolded.has(name), title: ""})
  }

  function line(row, index, breaks) {
    const tr = element("tr", row.status)
    tr.append(...["key", "method", "number", "number score", "number wide", "number wide", "status", "action"].map((name) => element("td", name)))
    tr.children[0].append(legendKey(row.key))
    row.cells.forEach((text, k) => tr.children[k + 1].append(element("span", "", text)))
    tr.children[6].title = row.cells[5]
    tr.children[6].append(element("b", "outdated", "Outdated"))
    if (row.notes?.length) tr.children[6].append(details(row, index))
    if (row.fraction) tr.children[6].style.setProperty("--done", `${100 * row.fraction}%`)
    const name = row.cells[0]
    tr.classList.toggle("whole", Boolean(row.whole))
    if (row.offer?.works) {
      const cure = button(row.offer.label, `${row.offer.label} for ${name}`, "offer", index)
      tr.children[6].firstChild.after(Object.assign(cure, {className: "offer", title: row.offer.help}))
    } else if (row.offer) tr.children[6].firstChild.after(element("i", "offer", row.offer.label))
    if (breaks && index >= 0) {
      const attempt = button("Try to break it", `Try to break it: ${name}`, "break", index)
      const title = "Searches the inputs that this model is made for, and tests it on the worst"
      tr.lastChild.append(Object.assign(attempt, {className: "break", title, disabled: !row.has_model}))
    }
    if (row.action === "pin") tr.lastChild.append(button("Pin", `Pin ${name}, to compare it with other settings`, "pin", index))
    if (row.action === "remove") tr.lastChild.append(button("Remove", `Remove ${name}`, "remove", index))
    return tr
  }

  let ahead = null // a frame of ahead.js, which covers the server's content

  function draw() {
    const {header = [], rows = [], alerts = [], outside = "", rebuilds = false, breaks = false, report = null, state = "busy"} = ahead ?? JSON.parse(model.content)
    const focused = root.getRootNode().activeElement?.id
    const head = element("tr")
    const classes = ["", "", "number", "number", "number wide", "number wide", "", "action"]
    head.append(...["", ...header, ""].map((text, k) => element(text ? "th" : "td", classes[k], text)))
    if (state === "busy") head.lastChild.append(button("Cancel", "Cancel the computation", "cancel", 0))
    if (state === "stopped") head.lastChild.append(button("Resume", "Resume the computation", "resume", 0))
    const table = element("table")
    table.classList.toggle("breaks", breaks)
    table.ariaLabel = "Scoreboard"
    table.append(head, ...rows.map((row, k) => line(row, k - 1, breaks)))
    const notes = alerts.map((text) => Object.assign(element("div", "alert", text), {role: "alert"}))
    const remarks = element("div", "remarks")
    if (outside) {
      const note = Object.assign(element("div", "remark outside"), {role: "status"})
      note.append(element("span", "", outside))
      if (rebuilds) note.append(button("Rebuild for this input", "Rebuild for this input", "rebuild", 0))
      remarks.append(note)
    }
    if (report) {
      const note = Object.assign(element("div", "remark report", report.text), {role: "status"})
      if (report.fraction !== null) note.style.setProperty("--done", `${100 * report.fraction}%`)
      remarks.append(note)
    }
    root.replaceChildren(remarks, ...notes, table)
    // The remarks take their room from the plots, so the rows stay put. Panel's container has this class's height too.
    for (const box of [root, root.parentElement]) box?.style.setProperty("--remarks", `${remarks.offsetHeight}px`)
    root.dataset.state = root.matches(".lagging") ? "busy" : state
    if (focused) root.getRootNode().getElementById(focused)?.focus()
  }

  data.part = {name: "scoreboard", show: (content, isOutdated) => (root.classList.toggle("lagging", isOutdated), (ahead = content), draw())}
  model.on("content", () => ahead || draw())
  draw()
  dispatchEvent(new Event("qbviz-drawn"))
  return root
}
