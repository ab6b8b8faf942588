// The box for typed equations, a kind of control of form.js. A plain <textarea> does the editing, so that undo, screen
// readers and phone keyboards work. Its letters are transparent, over a copy that has line numbers, colours and marks.

/** @import {Widget} from "qbviz/types" */

const PAUSE = 700 // ms without a key after which the text is sent
const WORDS = /(^\s*(?:title|parameter|input|output|time|let|initial|index|space|at|periodic)\b(?!\s*['=]))/
const BEFORE_COMMENT = /^(?:\s*title\b[^#]*|\s*output\b[^#=]*=)?.*?(?=#|%|\/\/|$)/s // a title or an output's name may hold a %

/**
 * @param {string} text
 * @param {number} [column] of a mistake in this line, counted from 1
 */
function colouredLine(text, column) {
  const line = document.createElement("div")
  const add = (piece, className = "") => piece && line.append(Object.assign(document.createElement("span"), {textContent: piece, className}))
  if (column === undefined) {
    const [code] = text.match(BEFORE_COMMENT)
    code.split(WORDS).forEach((piece, k) => add(piece, ["", "keyword"][k % 2]))
    add(text.slice(code.length), "comment")
    return line
  }
  const before = [...text].slice(0, column - 1).join(""), rest = text.slice(before.length) // columns count characters
  const culprit = rest.match(/^[\p{L}\p{N}_.]+|^./u)?.[0] ?? ""
  line.className = "faulty"
  add(before)
  add(culprit || " ", "mark")
  add(rest.slice(culprit.length))
  return line
}

/**
 * @param {string} id
 * @param {(text: string) => void} send
 * @returns {Widget}
 */
export function codeBox(id, send) {
  const area = Object.assign(document.createElement("textarea"), {id, spellcheck: false, autocapitalize: "off", autocomplete: "off"})
  area.setAttribute("autocorrect", "off")
  const [el, sheet, copy] = [0, 1, 2].map(() => document.createElement("div"))
  copy.ariaHidden = "true"
  sheet.append(copy, area)
  el.append(sheet)
  let node = null, timer = null, sent = null, revealed = ""

  function draw() {
    const judged = node.value === area.value // a mark belongs to the text that it was found in
    const [line, column] = judged ? node.place : []
    copy.replaceChildren(...area.value.split("\n").map((text, k) => colouredLine(text, k + 1 === line ? column : undefined)))
    area.ariaInvalid = String(judged && Boolean(node.error))
    area.ariaDescription = judged ? node.error : ""
    /** @type {HTMLElement | null} */
    const faulty = copy.querySelector(".faulty")
    if (faulty && revealed !== (revealed = node.error) && !area.matches(":focus")) {
      requestAnimationFrame(() => (el.scrollTop = faulty.offsetTop - el.clientHeight / 2))
    }
  }

  function flush() {
    if (timer === null) return
    clearTimeout(timer)
    timer = null
    send((sent = area.value))
  }

  area.oninput = () => {
    clearTimeout(timer)
    timer = setTimeout(flush, PAUSE)
    draw()
  }
  area.onblur = flush
  area.addEventListener("keydown", (event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && flush())
  addEventListener("popstate", () => (sent = null))

  // The address holds only the last text that worked, its `base`, so a draft with a mistake outlives a reload here.
  function keepDraft(isFirst) {
    const memory = window.qbvizMemory, kept = memory?.get("draft"), base = node.choices[0]?.[1]
    // bridge.js sends the edits in memory once the page has loaded.
    if (isFirst && kept?.base === node.value) memory.set("edits", [{id, value: kept.text}, ...(memory.get("edits") ?? [])])
    else if (node.value === area.value) memory?.set("draft", base ? {base, text: node.value} : null)
  }

  function update(next) {
    const isFirst = node === null, isNews = next.value !== node?.value
    node = next
    area.ariaLabel = node.label
    // Answers to earlier drafts must not replace what has been typed since.
    if (sent === node.value) sent = null
    else if (isNews && timer === null && sent === null && area.value !== node.value) area.value = node.value
    if (isFirst) area.setSelectionRange(0, 0)
    keepDraft(isFirst)
    draw()
  }

  return {el, update}
}
