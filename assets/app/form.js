// Draws a tree of controls (see pages/form.py) and reports edits. Elements are kept by id from one
// tree to the next, so focus, a half-typed text and a dragged slider survive. All content is set as text.

import {codeBox} from "qbviz/code.js"
/** @import {Control, Model, Widget} from "qbviz/types" */

const CHUNK = 3_000_000

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {object} [properties]
 * @param {...(Node | string)} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties)
  node.append(...children)
  return node
}

/** @param {Control} control */
function grouped({choices, headings}) {
  const top = []
  let group = null
  for (const [text, value] of choices) {
    const heading = headings.find(([, first]) => first === value)
    if (heading) top.push((group = element("optgroup", {label: heading[0]})))
    group ? group.append(new Option(text, value)) : top.push(new Option(text, value))
  }
  return top
}

/**
 * @param {Blob} blob
 * @returns {Promise<string>}
 */
const base64 = (blob) =>
  new Promise((resolve, reject) => {
    const reader = Object.assign(new FileReader(), {onload: () => resolve(String(reader.result).split(",")[1] ?? ""), onerror: reject})
    reader.readAsDataURL(blob)
  })

/** @param {{model: Model<{tree: string, look: string}>}} component */
export function render({model}) {
  const controls = new Map()
  const body = element("div", {className: "body"})
  const help = element("div", {className: "help", ariaHidden: "true"})
  // JupyterLab cannot see a text box inside a shadow root, and would take its keys for shortcuts.
  body.addEventListener("keydown", (event) => event.target instanceof Element && event.target.matches("input, select, textarea") && event.stopPropagation())
  /** @type {(more: boolean) => void} */
  let acknowledge = () => {}
  const send = (id, value, more = {}) => model.send_msg({id, value, ...more})
  const announce = (name, detail) => dispatchEvent(new CustomEvent(`qbviz-${name}`, {detail})) // to link.js and bridge.js
  const edit = (id, value, sliding = false) => (announce("edit", {id, value, sliding}), send(id, value))
  addEventListener("qbviz-repeat", ({detail: {id, value}}) => [...controls.values()].some((c) => c.id === id) && send(id, value))

  /**
   * @param {string} id
   * @param {...HTMLElement} inputs
   * @returns {Widget}
   */
  function labelled(id, ...inputs) {
    const label = element("label", {htmlFor: id})
    const complaint = element("div", {className: "complaint", role: "alert"})
    inputs[0].id = id
    const reset = element("button", {className: "reset", onclick: () => (el.dispatchEvent(new Event("reset")), inputs[0].focus(), edit(id, ""))}, "↺")
    const row = element("div", {className: "inputs"}, ...inputs)
    const el = element("div", {}, label, row, complaint)
    const update = (node) => {
      reset.title = reset.ariaLabel = node.reset
      if (!node.reset) reset.remove()
      else if (!reset.parentNode) row.append(reset)
      label.textContent = node.label
      if (complaint.textContent !== node.error) complaint.textContent = node.error
      inputs[0].ariaInvalid = String(Boolean(node.error))
      for (const input of inputs) Object.assign(input, {disabled: node.disabled, ariaDescription: node.help})
    }
    return {el, update}
  }

  /**
   * @param {string} id
   * @returns {[HTMLInputElement, (value: string) => void]}
   */
  function textBox(id) {
    const input = element("input", {type: "text", spellcheck: false, autocomplete: "off"})
    let typing = false
    input.oninput = () => (typing = true)
    input.onblur = () => (typing = false)
    input.onfocus = () => input.value.startsWith("auto") && input.select() // so that a number replaces it
    input.onchange = () => {
      typing = false
      edit(id, input.value)
    }
    const show = (/** @type {string} */ value) => {
      if (typing || input.value === value) return
      // A late answer must not undo a selection, or what is typed next is appended to it.
      const isSelected = input.matches(":focus") && input.selectionStart === 0 && input.selectionEnd === input.value.length
      input.value = value
      if (isSelected) input.select()
    }
    return [input, show]
  }

  const container = (el, inner = el, /** @type {Widget["update"]} */ update = () => {}) => ({el, update: (node) => (update(node), fill(inner, node.children))})

  /** @type {Record<string, (id: string) => Widget>} */
  const KINDS = {
    text(id) {
      const [input, show] = textBox(id)
      const {el, update} = labelled(id, input)
      return {el, update: (node) => (update(node), show(node.value))}
    },
    slider(id) {
      const [input, show] = textBox(id)
      const range = element("input", {type: "range", min: 0})
      const {el, update} = labelled(id, input, range)
      let stops = [], sent = null
      range.oninput = () => edit(id, (input.value = sent = stops[range.value]), true)
      range.onpointerenter = range.onfocus = () => announce("reach", id) // to ahead.js
      range.onblur = () => (sent = null)
      addEventListener("popstate", range.onblur)
      el.addEventListener("reset", range.onblur)
      return {
        el,
        update(node) {
          update(node)
          // Answers to earlier positions would pull the thumb back.
          if (sent !== null && Number(sent) !== Number(node.value) && !node.error) return
          sent = null
          stops = node.choices.map(([, value]) => value)
          const value = parseFloat(node.value.replace("auto (", ""))
          const distances = stops.map((stop) => Math.abs(Number(stop) - value))
          Object.assign(range, {max: stops.length - 1, ariaLabel: `${node.label} slider`, ariaValueText: node.value})
          range.valueAsNumber = Math.max(0, distances.indexOf(Math.min(...distances)))
          show(node.value)
        },
      }
    },
    choice(id) {
      const select = element("select")
      select.onchange = () => edit(id, select.value)
      const {el, update} = labelled(id, select)
      let listed
      return {
        el,
        update(node) {
          update(node)
          if (listed !== (listed = JSON.stringify(node.choices))) select.replaceChildren(...grouped(node))
          select.value = node.value
        },
      }
    },
    switch(id) {
      const box = element("input", {type: "checkbox", role: "switch", onchange: () => edit(id, String(box.checked))})
      const {el, update} = labelled(id, box)
      return {el, update: (node) => (update(node), (box.checked = node.value === "true"))}
    },
    code: (id) => codeBox(id, (text) => edit(id, text)),
    guide() {
      const el = element("dl")
      const entry = ([term, examples]) => [element("dt", {}, term), element("dd", {}, ...examples.split(" · ").map((text) => element("code", {}, text)))]
      return {el, update: (node) => el.replaceChildren(...node.choices.flatMap(entry))}
    },
    button(id) {
      const el = element("button", {onclick: () => send(id, "")})
      return {el, update: (node) => Object.assign(el, {textContent: node.label, disabled: node.disabled})}
    },
    link() {
      const el = element("a")
      return {el, update: (node) => Object.assign(el, {textContent: node.label, href: node.value})}
    },
    // A link to one of the pages, with the parts of earlier addresses that its value names.
    page(id) {
      const el = element("a")
      let keys = []
      const aim = () => (el.href = [id, keys.map((key) => window.qbvizMemory?.get(key)).filter(Boolean).join("&")].filter(Boolean).join("?"))
      addEventListener("qbviz-address", aim)
      const update = (node) => {
        keys = node.value.split(" ")
        Object.assign(el, {textContent: node.label, ariaCurrent: node.look.includes("current") ? "page" : null})
        aim()
      }
      return {el, update}
    },
    // Commands. Unlike in a <select>, the arrow keys only move the focus.
    menu(id) {
      const list = element("div", {role: "menu", popover: "auto"})
      const opener = element("button", {ariaHasPopup: "menu", ariaExpanded: "false", popoverTargetElement: list})
      const el = element("div", {}, opener, list)
      list.onbeforetoggle = ({newState}) => {
        const {bottom, right} = opener.getBoundingClientRect()
        opener.ariaExpanded = String(newState === "open")
        list.style.cssText = `--top: ${bottom + 4}px; --right: ${document.documentElement.clientWidth - right}px`
      }
      el.onkeydown = (event) => {
        if (event.key === "Tab") list.hidePopover()
        const items = [...list.querySelectorAll("button")], at = items.findIndex((item) => item === event.target)
        const next = {ArrowDown: at + 1, ArrowUp: Math.max(at, 0) - 1, Home: 0, End: -1}[event.key]
        if (next === undefined) return
        event.preventDefault()
        list.showPopover()
        items.at(next % items.length).focus()
      }
      const item = ([text, value]) =>
        element("button", {role: "menuitem", tabIndex: -1, title: "", onclick: () => (list.hidePopover(), opener.focus(), send(id, value))}, text)
      let listed
      const update = (node) => {
        opener.textContent = list.ariaLabel = node.label
        if (listed !== (listed = JSON.stringify(node.choices))) list.replaceChildren(...node.choices.map(item))
      }
      return {el, update}
    },
    note() {
      const el = element("div", {role: "status"})
      return {el, update: (node) => el.textContent === node.label || (el.textContent = node.label)}
    },
    progress() {
      const bar = element("progress"), text = element("span", {role: "status"})
      return {el: element("div", {}, bar, text), update: (node) => ((bar.value = Number(node.value)), (text.textContent = bar.ariaLabel = node.label))}
    },
    tabs(id) {
      const el = element("div", {role: "tablist"})
      return {
        el,
        update(node) {
          while (el.children.length > node.choices.length) el.lastChild.remove()
          node.choices.forEach(([text, value], k) => {
            const tab = el.children[k] ?? el.appendChild(element("button", {role: "tab"}))
            Object.assign(tab, {textContent: text, ariaSelected: String(value === node.value), onclick: () => send(id, value)})
          })
        },
      }
    },
    file(id) {
      const input = element("input", {type: "file", hidden: true})
      const button = element("button", {onclick: () => input.click()})
      let current
      input.onchange = async () => {
        const files = [...input.files], total = files.reduce((sum, file) => sum + file.size, 0)
        const answered = (more) => new Promise((resolve) => ((acknowledge = resolve), send(id, "", more)))
        let done = 0, going = files.length > 0 && (await answered({total}))
        for (const file of files) {
          for (let start = 0; going && (start === 0 || start < file.size); start += CHUNK) {
            button.textContent = `${Math.round((100 * done) / (total || 1))} %`
            going = await answered({name: file.name, data: await base64(file.slice(start, start + CHUNK))})
            done += Math.min(CHUNK, file.size - start)
          }
        }
        if (going) send(id, "", {end: true})
        input.value = ""
        button.textContent = current.label
      }
      const update = (node) => ((current = node), (button.textContent = node.label), (input.multiple = node.value === "multiple"))
      return {el: element("div", {}, button, input), update}
    },
    group: () => container(element("div")),
    fold() {
      const summary = element("summary"), inner = element("div")
      const el = element("details", {}, summary, inner)
      let initial
      return container(el, inner, (node) => {
        summary.textContent = node.label
        if (initial !== (initial = node.value)) el.open = node.value === "open"
      })
    },
    dialog(id) {
      const inner = element("div")
      const el = element("dialog", {onclose: () => send(id, ""), onclick: (event) => void (event.target === el && el.close())}, inner)
      return container(el, inner, (node) => {
        el.ariaLabel = node.label
        queueMicrotask(() => el.open || el.showModal())
      })
    },
  }

  /**
   * @param {HTMLElement} parent
   * @param {Control[]} nodes
   */
  function fill(parent, nodes) {
    const wanted = nodes.map((node) => {
      const key = `${node.kind} ${node.id}`
      if (!controls.has(key)) controls.set(key, {id: node.id, ...KINDS[node.kind](node.id)})
      const control = controls.get(key)
      const state = JSON.stringify(node)
      if (state === control.state && !control.el.matches(":focus-within")) return control.el
      control.state = state
      control.update(node)
      Object.assign(control.el, {className: `${node.kind} ${node.look}`, title: node.help})
      if (node.colour) control.el.style.setProperty("--accent", node.colour)
      return control.el
    })
    for (const child of [...parent.children]) if (!wanted.includes(child)) child.remove()
    wanted.forEach((el, k) => parent.children[k] === el || parent.insertBefore(el, parent.children[k] ?? null))
  }

  function draw() {
    fill(body, JSON.parse(model.tree))
    for (const [key, {el}] of controls) if (!body.contains(el)) controls.delete(key)
  }

  const explain = (event) => (help.textContent = event.target.closest("[title]:not([title=''])")?.title ?? "")
  body.addEventListener("focusin", explain)
  body.addEventListener("focusout", () => (help.textContent = ""))
  model.on("tree", draw)
  model.on("msg:custom", ({more}) => acknowledge(more))
  draw()
  announce("drawn")
  return element("div", {className: `form ${model.look}`}, body, help)
}
