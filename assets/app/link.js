// Watches the link to the server, says when it is lost, and brings the page back. It runs before Bokeh's
// scripts, so that it sees their WebSocket. page.html styles the page by <html data-link>:
//   up     all is well
//   busy   the server lives (see pages/heartbeat.py), but has not answered the last edit
//   quiet  the last edit is not answered, and there is no pulse to tell why
//   lost   the socket is closed, or nothing arrives any more

function watchLink(hasPulse) {
  const TICK = 200, SILENCE = 2000, SLOW = 2500, HOPELESS = 45000, RETRY = 1000, PROBE_TIMEOUT = 3000 // ms
  const TEXTS = {
    up: "",
    busy: "The server is busy. The results are outdated until it has caught up.",
    quiet: "The server does not answer: it is busy, or the connection is lost. The results are outdated.",
    lost: "The connection to the server is lost, so the results are outdated. The page comes back by itself, with your settings.",
  }
  const root = document.documentElement.dataset
  const NativeSocket = WebSocket
  let socket, closed = false, leaving = false, probing = false
  let silence = null // since the last sign of life; null while no pulse is heard
  let unanswered = null // since Bokeh sent something, which the server always acknowledges
  let edits = [] // those that the server may not have got

  function show(state) {
    const banner = document.getElementById("link")
    if (leaving || !banner || state === root.link) return
    root.link = state
    banner.textContent = TEXTS[state]
  }

  function judge() {
    if (closed || silence > SILENCE || unanswered > HOPELESS) show("lost")
    else show(unanswered > SLOW ? (silence === null ? "quiet" : "busy") : "up")
    if (root.link === "lost" && !probing) comeBack()
  }

  const pause = (time) => new Promise((resolve) => setTimeout(resolve, time))
  const probe = (_, k) =>
    fetch(`static/js/bokeh.min.js?probe=${k}`, {method: "HEAD", cache: "no-store", signal: AbortSignal.timeout(PROBE_TIMEOUT)})
      .then((response) => response.status < 500, () => false) // a proxy answers 502 for a server that is down
  // A browser keeps six connections to a server. All are tried, so that the reload does not hang on a dead one.
  const reachable = async () => (await Promise.all(Array.from({length: 6}, probe))).every(Boolean)

  async function comeBack() {
    probing = true
    for (let answers = 0; root.link === "lost"; await pause(RETRY)) {
      // Twice, which gives a link that only stalled the time to go on without a reload.
      answers = (await reachable()) ? answers + 1 : 0
      if (answers < 2 || root.link !== "lost") continue
      memory.set("edits", edits)
      return location.reload()
    }
    probing = false
  }

  function heard() {
    if (silence !== null) silence = 0
    judge()
  }

  function listenToPulse() {
    const pulse = new NativeSocket(new URL("pulse", location.href).href.replace(/^http/, "ws"))
    pulse.onmessage = () => ((silence = 0), judge())
    pulse.onclose = () => (silence = null)
  }

  window.WebSocket = class extends NativeSocket {
    constructor(url, protocols) {
      super(url, protocols)
      if (protocols?.[0] !== "bokeh" || socket) return
      socket = this
      if (hasPulse) listenToPulse()
      this.addEventListener("close", () => ((closed = true), judge()))
      this.addEventListener("message", () => ((unanswered = null), (edits = []), heard()))
    }

    send(data) {
      if (this === socket) unanswered ??= 0
      super.send(data)
    }
  }

  // Time is counted in ticks of limited length. A tab that was throttled, asleep or busy drawing has not listened
  // for all that time, and what waits in its queue must be heard first.
  let last = performance.now()
  setInterval(() => {
    const passed = Math.min(-last + (last = performance.now()), 3 * TICK)
    if (silence !== null) silence += passed
    if (unanswered !== null && !socket.bufferedAmount) unanswered += passed // an upload may take its time
    judge()
  }, TICK)

  addEventListener("qbviz-edit", ({detail}) => (edits = [...edits.filter(({id}) => id !== detail.id), detail]))
  addEventListener("popstate", () => (edits = []))
  // Some browsers close the socket as soon as another page is asked for. That page may also never come.
  addEventListener("beforeunload", () => ((leaving = true), setTimeout(() => (leaving = false), PROBE_TIMEOUT)))
  addEventListener("pageshow", ({persisted}) => {
    // A page from the browser's cache belongs to a session that has ended or moved on.
    const {type, transferSize} = performance.getEntriesByType("navigation")[0] ?? {}
    if (persisted || (type === "back_forward" && transferSize === 0)) location.reload()
  })
}

// What this tab keeps from one page to the next. A browser may forbid it, and then nothing is kept.
const memory = (window.qbvizMemory = {
  get(key) {
    try {
      return JSON.parse(sessionStorage.getItem(`qbviz ${key}`))
    } catch {
      return null
    }
  },
  set(key, value) {
    try {
      sessionStorage.setItem(`qbviz ${key}`, JSON.stringify(value))
    } catch {}
  },
})

// Panel draws our components some time after the plots. The page is shown when this many of them are there.
function showWhenDrawn(parts) {
  const root = document.documentElement.dataset
  root.loading = ""
  addEventListener("qbviz-drawn", () => --parts === 0 && delete root.loading)
}
