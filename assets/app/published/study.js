// One published study: its controls, tabs, plots and scoreboard.

import {addHeaderSwitches, control, form} from "qbviz/published/components.js"
import {addressFields, liveDialog, showAddress} from "qbviz/published/navigation.js"
import {openPack} from "qbviz/published/packs.js"
import {ResultsView} from "qbviz/published/results.js"
import {FrameSelection} from "qbviz/published/selection.js"

/** @param {{pack: string, tabs: [string, string][]}} site */
export async function start({pack, tabs}) {
  const main = Object.assign(document.querySelector("main"), {className: "study"})
  const selection = new FrameSelection(await openPack(pack))
  const results = new ResultsView((plot, x) => (selection.click(plot, x), changed()))
  let tab, isAsking = false

  const bar = form("task", "bar", () => [
    control("tabs", "view", "", {value: tab, choices: tabs, write: (name) => ((tab = name), changed())}),
    ...selection.controls(changed),
    control("button", "ask", "Other settings…", {look: "push", write: () => (isAsking = true)}),
    isAsking && liveDialog(selection.frame, "qbviz", [["these settings in Explore", `explore?${selection.frame.query}`]], () => (isAsking = false)),
  ])
  const caption = Object.assign(document.createElement("p"), {className: "about"})

  function draw() {
    const {frame} = selection
    caption.textContent = frame.about
    results.show(frame.tabs[tab], frame.board)
    bar.refresh()
  }

  function changed() {
    draw()
    showAddress([...(tab === tabs[0][1] ? [] : [["view", tab]]), ...selection.moved])
  }

  function arrive() {
    const fields = addressFields()
    tab = (tabs.find(([, name]) => name === fields.get("view")) ?? tabs[0])[1]
    selection.select(selection.pack.opening)
    selection.follow(fields)
    draw()
  }

  addHeaderSwitches(() => results.redraw())
  main.replaceChildren(caption, bar.el, results.el)
  addEventListener("popstate", arrive)
  arrive()
}
