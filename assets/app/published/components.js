// The served pages' components on a page without Panel, where a plain object stands in for their model.

import {render as renderForm} from "qbviz/form.js"
/** @import {Config, Control, Render} from "qbviz/types" */

/** @type {Config} What publishing/sites.py has put in the page. */
export const config = JSON.parse(document.getElementById("config").textContent)

/** The factor on the size of type, which is above 1 for a projector. */
export const zoom = () => Number(document.documentElement.style.getPropertyValue("--qb-zoom")) || 1

/**
 * @param {string} className
 * @param {...Node} children
 */
export const box = (className, ...children) => {
  const node = Object.assign(document.createElement("div"), {className})
  node.append(...children)
  return node
}

/**
 * @param {string} className
 * @param {string[]} sheets the names of the stylesheets for its shadow root
 */
export function shadowed(className, sheets) {
  const el = box(className), root = el.attachShadow({mode: "open"})
  root.append(Object.assign(document.createElement("style"), {textContent: sheets.map((name) => config.sheets[name]).join("\n")}))
  return el
}

/**
 * `heard` gets the component's messages.
 * @param {Render} render
 * @param {string} className
 * @param {string[]} sheets
 * @param {Record<string, unknown>} fields the first values of the model
 * @param {(message: any) => void} [heard]
 */
export function mount(render, className, sheets, fields, heard = () => {}) {
  const el = shadowed(className, sheets), listeners = []
  const model = {...fields, on: (field, listener) => listeners.push([field, listener]), send_msg: heard}
  const tell = (names) => listeners.forEach(([field, listener]) => names.includes(field) && listener())
  el.shadowRoot.append(render({model}))
  queueMicrotask(() => tell(["after_render"]))
  const set = (changes) => {
    const changed = Object.keys(changes).filter((field) => model[field] !== changes[field])
    Object.assign(model, changes)
    tell(changed)
  }
  return {el, set}
}

/**
 * @param {string} kind
 * @param {string} id
 * @param {string} [label]
 * @param {Partial<Control>} [more]
 * @returns {Control}
 */
export const control = (kind, id, label = "", more = {}) => ({...config.blank, kind, id, label, ...more})

/**
 * `controls` gives the tree as it is now; a control's `write` hears of its edits.
 * @param {string} className
 * @param {string} look
 * @param {() => (Control | false | "")[]} controls
 */
export function form(className, look, controls) {
  let shown = []
  const walk = (nodes) => nodes.flatMap((node) => [node, ...walk(node.children)])
  const heard = ({id, value}) => (walk(shown).find((node) => node.id === id)?.write?.(value), refresh())
  const {el, set} = mount(renderForm, className, ["form.css", "published/form.css"], {tree: "[]", look}, heard)
  const refresh = () => set({tree: JSON.stringify((shown = controls().filter(Boolean)))})
  return {el, refresh}
}

/**
 * @param {string} key
 * @param {string} [value] to store, if any
 */
function remembered(key, value) {
  try {
    if (value !== undefined) localStorage.setItem(key, value)
    return localStorage.getItem(key)
  } catch {}
}

/**
 * The header's switches. `changed` hears of a new size of type.
 * @param {() => void} changed
 */
export function addHeaderSwitches(changed) {
  const root = document.documentElement
  const project = (on) => root.style.setProperty("--qb-zoom", String(on ? config.projector : 1))
  root.dataset.theme = remembered("qbviz-theme") ?? (matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light")
  project((new URLSearchParams(location.search).get("projector") ?? remembered("qbviz-projector")) === "on")
  const switches = form("looks", "header", () => [
    control("switch", "projector", "Projector", {
      value: String(zoom() > 1),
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
