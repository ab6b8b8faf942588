// One published study: its controls, tabs, plots and scoreboard.

async function start({pack, tabs}) {
  const main = Object.assign(document.querySelector("main"), {className: "study"})
  const playback = new Playback(await openPack(pack))
  const stage = new Stage((plot, x) => (playback.click(plot, x), changed()))
  let tab, isAsking = false

  const bar = form("task", "bar", () => [
    control("tabs", "view", "", {value: tab, choices: tabs, write: (name) => ((tab = name), changed())}),
    ...playback.controls(changed),
    control("button", "ask", "Other settings…", {look: "push", write: () => (isAsking = true)}),
    isAsking && liveDialog(playback.frame, "qbviz", [["these settings in Explore", `explore?${playback.frame.query}`]], () => (isAsking = false)),
  ])
  const caption = Object.assign(document.createElement("p"), {className: "about"})

  function draw() {
    const {frame} = playback
    caption.textContent = frame.about
    stage.show(frame.tabs[tab], frame.board)
    bar.refresh()
  }

  function changed() {
    draw()
    showAddress([...(tab === tabs[0][1] ? [] : [["view", tab]]), ...playback.moved])
  }

  function arrive() {
    const fields = addressFields()
    tab = (tabs.find(([, name]) => name === fields.get("view")) ?? tabs[0])[1]
    playback.stand(playback.reel.opening)
    playback.follow(fields)
    draw()
  }

  offerLooks(() => stage.redraw())
  main.replaceChildren(caption, bar.el, stage.el)
  addEventListener("popstate", arrive)
  arrive()
}
