// The plots and the scoreboard of a published page.

import {createPlayer} from "qbviz/player.js"
import {Plot} from "qbviz/published/charts.js"
import {box, mount, shadowed} from "qbviz/published/components.js"
import {typeset} from "qbviz/reader.js"
import {render as renderScoreboard} from "qbviz/scoreboard.js"
/** @import {Frame, Item, Pane} from "qbviz/types" */

/** @type {Record<Item["kind"], (clicked: (x: number) => void) => Pane>} */
const PANES = {
  plot: (clicked) => new Plot(clicked),
  html() {
    const el = shadowed("html", ["katex.css", "text.css"]), inner = el.shadowRoot.appendChild(box(""))
    let shown
    const show = (item) => {
      if (shown === (shown = item.html)) return
      el.className = `html ${item.look}`
      inner.innerHTML = item.html // from views/text/markup.py, which escapes what may come from a user
      if (item.formulas) typeset(inner)
    }
    return {el, show}
  },
  movie() {
    const el = shadowed("movie", ["player.css"]), player = createPlayer()
    el.shadowRoot.append(player.element)
    let shown
    const show = (item) => shown === (shown = item) || (el.classList.toggle("pictures", Boolean(item.movie.triangles)), player.show(item.movie))
    return {el, show, remove: player.remove}
  },
}

// A pane is kept while its place holds an item of its kind and name.
export class ResultsView {
  /**
   * If it `isNarrow`, any two charts stand one above the other.
   * @param {(plot: string, x: number) => void} clicked
   * @param {boolean} [isNarrow]
   */
  constructor(clicked, isNarrow = false) {
    this.clicked = clicked
    this.isNarrow = isNarrow
    /** @type {Map<string, Pane>} */
    this.panes = new Map()
    this.items = box("items")
    this.scoreboard = mount(renderScoreboard, "board", ["scoreboard.css"], {content: "{}"})
    this.el = box("results", this.items, this.scoreboard.el)
  }

  /**
   * @param {Item[]} items
   * @param {Frame["board"]} [board]
   * @param {string[]} [notices]
   */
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
    this.scoreboard.el.hidden = !board && !notices.length
    this.scoreboard.set({content: JSON.stringify({...board, alerts: [...notices, ...(board?.alerts ?? [])], state: "done"})})
  }

  redraw() {
    for (const pane of this.panes.values()) pane.draw?.()
  }
}
