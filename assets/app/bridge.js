// What only the browser can do: its address, cookies, downloads, the theme and the size of type.

export function render({model}) {
  const remember = (name, value) => (document.cookie = `${name}=${value}; path=/; max-age=31536000; SameSite=Lax`)
  const address = (write) => model.query && history[write](null, "", `?${model.query}`)
  const zoom = () => {
    document.documentElement.style.setProperty("--qb-zoom", model.zoom)
    remember("qbviz_projector", model.zoom > 1 ? "on" : "off")
  }
  const root = document.documentElement.dataset
  remember("qbviz_visitor", model.visitor)
  if (root.theme) model.dark = root.theme === "dark"
  model.on("dark", () => remember("qbviz_theme", (root.theme = model.dark ? "dark" : "light")))
  model.on("query", () => address(model.history ? "pushState" : "replaceState"))
  model.on("zoom", zoom)
  if (model.history) addEventListener("popstate", () => location.reload())
  address("replaceState")
  zoom()
  model.on("msg:custom", ({open, name, base64}) => {
    if (open) return location.assign(open)
    const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0))
    const link = Object.assign(document.createElement("a"), {href: URL.createObjectURL(new Blob([bytes])), download: name})
    link.click()
    setTimeout(() => URL.revokeObjectURL(link.href), 60000)
  })
}
