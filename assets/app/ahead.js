// Shows the frames that pages/prefetch.py sends for a slider's other stops, while the server hears of each move as usual.
//
// A turn lasts while nothing but that slider is used. Any other message to the server begins a new one, and frames
// count only for the turn that they were made in. The server stamps its own content with the last move that it answers.

const PATIENCE = 150 // ms for which the content may lag behind the thumb before it is marked as outdated
const QUIET = 400 // ms after another edit at which the server is asked for frames again

export function render({model, view, el}) {
  const page = view.model.document
  let turn, move = 0, slider = "order", touched = false
  let basis = 0, frames = new Map(), columns = {}
  let shown = null // the frame that covers the server's content, and the move that brought it
  let wanted = null // the thumb's stop, until the server has answered it
  let isOutdated = false, marking, asking

  const stamp = () => JSON.parse(model.stamp)
  const parts = () => [...page.all_models].map((each) => each.data?.part).filter(Boolean)
  const tell = () => (clearTimeout(asking), model.send_msg({turn, move, slider, touched, waiting: wanted !== null}))

  function show(outdated) {
    clearTimeout(marking)
    marking = null
    isOutdated = outdated
    for (const part of parts()) part.show(shown?.parts[part.name] ?? null, outdated)
  }

  function forget() {
    frames = new Map()
    columns = {}
    el.dataset.stops = ""
  }

  function begin(name, isTouched) {
    turn = Math.random().toString(36).slice(2)
    slider = name
    touched = isTouched
    if (wanted !== null) wanted = NaN // no frame of this turn is for it
    forget()
  }

  function follow() {
    const frame = frames.get(wanted)
    if (frame && frame.layout === stamp().layout) {
      shown = {parts: frame.parts, layout: frame.layout, move}
      show(false)
    } else if (!isOutdated) marking ??= setTimeout(() => show(true), PATIENCE)
  }

  function sent({id, value}) {
    if (id === slider) {
      move++
      wanted = Number(value)
      follow()
      return queueMicrotask(tell)
    }
    begin("order", false)
    clearTimeout(asking)
    if (wanted === null) return void (asking = setTimeout(tell, QUIET))
    move++
    show(true)
    queueMicrotask(tell)
  }

  function changed({kind, msg_data: event}) {
    if (kind === "MessageSent" && event.event_name === "data_event" && event.origin !== view.model) sent(event.data)
  }

  function reached({detail: name}) {
    if (name !== slider) begin(name, true)
    touched = true
    tell()
  }

  function rebase(number) {
    if (number > basis) forget()
    basis = Math.max(basis, number)
  }

  function stamped() {
    const now = stamp(), isOurs = now.turn === turn
    rebase(now.basis)
    if (wanted === null) return
    if (isOurs && now.move === move) {
      shown = wanted = null
      show(false)
    } else if (shown && (now.layout !== shown.layout || (isOurs && now.move >= shown.move))) {
      shown = null // what the server shows is newer, but not yet for the thumb's stop
      show(true)
    }
  }

  function received(text) {
    const frame = JSON.parse(text)
    if (frame.turn !== turn || frame.basis < basis) return
    rebase(frame.basis)
    Object.assign(columns, frame.columns)
    for (const part of Object.values(frame.parts)) part.columns = columns
    frames.set(frame.stop, frame)
    el.dataset.stops = [...frames.keys()].join(" ")
    if (frame.stop === wanted) follow()
  }

  page.on_change(changed)
  addEventListener("qbviz-reach", reached)
  model.on("stamp", () => queueMicrotask(stamped)) // after the content that came with it
  model.on("msg:custom", received)
  model.on("remove", () => (page.remove_on_change(changed), removeEventListener("qbviz-reach", reached)))
  begin(slider, false)
  asking = setTimeout(tell, QUIET)
}
