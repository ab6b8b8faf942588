// The address of a published page, and the dialog that leads from it to the live program.

import {control} from "qbviz/published/components.js"
/** @import {Frame} from "qbviz/types" */

const LIVE = "http://localhost:5006/"

// Browsers refuse more than a few changes of the address a second, and a slider makes many.
let amending

/**
 * @param {string[][]} fields
 * @param {boolean} [isStop] whether Back returns to the address before
 */
export function showAddress(fields, isStop = false) {
  const address = `${location.pathname}${fields.length ? "#" : ""}${new URLSearchParams(fields)}`
  clearTimeout(amending)
  if (isStop) history.pushState(null, "", address)
  else amending = setTimeout(() => history.replaceState(null, "", address), 150)
}

export function addressFields() {
  clearTimeout(amending)
  return new URLSearchParams(location.hash.slice(1) || location.search)
}

/** @param {Frame["study"]} study */
function saveStudy(study) {
  const text = JSON.stringify({format: "qbviz-study", ...study}, null, 2) + "\n"
  const link = Object.assign(document.createElement("a"), {href: URL.createObjectURL(new Blob([text])), download: "study.json"})
  link.click()
  setTimeout(() => URL.revokeObjectURL(link.href), 60000)
}

/**
 * What to do for all that cannot be computed beforehand. `links` are pairs of a text and a path on the live program.
 * @param {Frame} frame
 * @param {string} command
 * @param {string[][]} links
 * @param {() => void} close
 */
export function liveDialog({study}, command, links, close) {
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
