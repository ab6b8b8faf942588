// A step's text (see pages/lesson_widgets.py): typesets it, keeps the news on the screen and the focus in place,
// and turns the steps on PageDown and PageUp, which is what a presenter's clicker sends.

import "qbviz/pictures.js" // defines <qb-picture>
/** @import {Model} from "qbviz/types" */

const SMALLEST = 0.72 // of the projector's type
const DELIMITERS = [{left: "\\[", right: "\\]", display: true}, {left: "\\(", right: "\\)", display: false}]

/**
 * Sets the formulas in an element, if KaTeX has been loaded.
 * @param {HTMLElement} el
 */
export const typeset = (el) => window.renderMathInElement?.(el, {delimiters: DELIMITERS, throwOnError: false})

function focused() {
  let node = document.activeElement
  while (node?.shadowRoot?.activeElement) node = node.shadowRoot.activeElement
  return node
}

/** @param {{model: Model<{html: string, fitted: boolean}>}} component */
export function render({model}) {
  const sheet = document.createElement("div")
  const pane = () => /** @type {ShadowRoot} */ (sheet.getRootNode()).host
  let hadFocus = null, scrolled = 0

  function fit() {
    const host = pane()
    if (!host || sheet.querySelector("details[open]")) return // what the reader has unfolded may scroll
    sheet.style.setProperty("--qb-fit", "1")
    for (let size = 0.96; model.fitted && size >= SMALLEST && host.scrollHeight > host.clientHeight + 1; size -= 0.04)
      sheet.style.setProperty("--qb-fit", String(size))
  }

  // The controls below change a moment after the text, and with them the room that it has.
  function settle() {
    const host = pane(), news = /** @type {HTMLElement | null} */ (sheet.querySelector(".news"))
    if (!host || !news || sheet.querySelector("details[open]")) return
    fit()
    host.scrollTop = 0
    const room = host.getBoundingClientRect(), box = news.getBoundingClientRect()
    scrolled = host.scrollTop = Math.max(0, Math.min(box.top - room.top, box.bottom - room.bottom))
    if (hadFocus && (!hadFocus.isConnected || hadFocus.disabled)) {
      news.focus({preventScroll: true})
      hadFocus = null
    }
  }

  function draw() {
    sheet.innerHTML = model.html
    typeset(sheet)
    requestAnimationFrame(settle)
  }

  addEventListener("keydown", (event) => {
    if (!["PageDown", "PageUp"].includes(event.key) || event.ctrlKey || event.altKey || event.metaKey) return
    if (focused()?.matches("textarea, dialog *")) return
    event.preventDefault()
    hadFocus = focused()
    model.send_msg({forward: event.key === "PageDown"})
  }, true)
  addEventListener("click", () => (hadFocus = focused()), true)
  document.fonts.addEventListener("loadingdone", settle)
  model.on("html", draw)
  model.on("fitted", () => requestAnimationFrame(settle))
  model.on("after_render", () => {
    const sizes = new ResizeObserver(() => requestAnimationFrame(settle))
    for (const part of [pane(), pane().nextElementSibling]) if (part) sizes.observe(part)
    pane().addEventListener("scroll", () => (scrolled = pane().scrollTop))
  })
  // When other plots arrive, Bokeh lays the page out anew, and the pane would be back at its top.
  model.on("after_layout", () => pane() && (pane().scrollTop = scrolled))
  draw()
  return sheet
}
