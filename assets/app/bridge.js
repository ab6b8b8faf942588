// What only the browser can do: its address and history, cookies, downloads, the theme and the size of type.

const SETTLED = 700 // ms after which a slider that is not held has come to rest

// See pages/session.py. All that one movement of a slider changes is one stop in the history.
function followAddress(model) {
  let travels = 0, held = false, movement = null
  addEventListener("pointerdown", () => ((held = true), (movement = null)), true)
  for (const name of ["pointerup", "pointercancel"]) addEventListener(name, () => (held = false), true)
  addEventListener("qbviz-edit", ({detail: {id, sliding}}) => {
    const goesOn = movement?.id === id && (held || performance.now() - movement.time < SETTLED)
    movement = sliding ? {id, time: performance.now(), hasStop: goesOn && movement.hasStop} : null
  })

  function write(isFirst) {
    const address = JSON.parse(model.address)
    if (!address.query || address.travels < travels) return // the visitor has gone further since
    const isStop = !isFirst && address.stop && !movement?.hasStop
    if (isStop && movement) movement.hasStop = true
    history[isStop ? "pushState" : "replaceState"](null, "", `?${address.query}`)
    for (const [key, query] of Object.entries(address.kept)) window.qbvizMemory?.set(key, query)
    dispatchEvent(new Event("qbviz-address"))
  }

  addEventListener("popstate", () => {
    movement = null
    model.send_msg({query: location.search, travels: ++travels})
  })
  model.on("address", () => write(false))
  write(true)
}

// Edits that were made while the connection was lost; see link.js.
function repeatEdits() {
  const edits = window.qbvizMemory?.get("edits") ?? []
  window.qbvizMemory?.set("edits", [])
  for (const detail of edits) dispatchEvent(new CustomEvent("qbviz-repeat", {detail}))
}

export function render({model}) {
  // Without a path, a cookie belongs to the folder of the pages, wherever a proxy has put that.
  const remember = (name, value) => (document.cookie = `${name}=${value}; max-age=31536000; SameSite=Lax`)
  const zoom = () => {
    document.documentElement.style.setProperty("--qb-zoom", model.zoom)
    remember("qbviz_projector", model.zoom > 1 ? "on" : "off")
  }
  const root = document.documentElement.dataset
  remember("qbviz_visitor", model.visitor)
  if (root.theme) model.dark = root.theme === "dark"
  model.touch = matchMedia("(pointer: coarse)").matches
  model.on("dark", () => remember("qbviz_theme", (root.theme = model.dark ? "dark" : "light")))
  model.on("zoom", zoom)
  zoom()
  followAddress(model)
  const repeatWhenReady = () => model.loaded && ("loading" in root ? setTimeout(repeatWhenReady, 100) : repeatEdits())
  model.on("loaded", repeatWhenReady)
  repeatWhenReady()
  model.on("msg:custom", ({open, name, base64}) => {
    if (open) return location.assign(open)
    const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0))
    const link = Object.assign(document.createElement("a"), {href: URL.createObjectURL(new Blob([bytes])), download: name})
    link.click()
    setTimeout(() => URL.revokeObjectURL(link.href), 60000)
  })
}
