// The course map, "continue" and the answer sheet, for the served course and the published one alike.
//
// model.outline lists the lessons, and model.place says where the student is and what they have done there;
// see course/progress.py. A message asks the page to go somewhere. What the browser keeps is the sheet itself,
// as course/progress.py reads it. All content is set as text.

const FORMAT = "qbviz-answers", VERSION = 1, KEY = `${FORMAT}-${VERSION}`

function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties)
  node.append(...children.filter(Boolean))
  return node
}

const button = (text, onclick, className = "") => element("button", {onclick, className}, text)
const isObject = (value) => typeof value === "object" && value !== null && !Array.isArray(value)
const isText = (value) => typeof value === "string"
const blank = () => ({format: FORMAT, version: VERSION, name: "", answers: [], notes: {}})
const sameStep = (a, b) => a.lesson === b.lesson && a.step === b.step && (a.repeat ?? 0) === (b.repeat ?? 0)

function parsed(text) {
  let sheet = null
  try {
    sheet = JSON.parse(text)
  } catch {}
  if (sheet?.format !== FORMAT) throw new Error("This is not an answer sheet. Choose a file that this course gave you.")
  if (sheet.version !== VERSION) throw new Error("This sheet comes from a newer version of the course.")
  const {name = "", answers = [], notes = {}} = sheet
  if (!isText(name) || !Array.isArray(answers) || !answers.every(isObject) || !isObject(notes) || !Object.values(notes).every(isText))
    throw new Error("This sheet is damaged.")
  return {...sheet, name, answers, notes}
}

// Read anew for every change, since another tab may have written. Without storage, the sheet lasts as long as the page.
const store = {
  sheet: blank(),
  works: true,
  read() {
    try {
      if (this.works) this.sheet = parsed(localStorage.getItem(KEY))
    } catch {}
    return this.sheet
  },
  change(edit) {
    edit(this.read())
    try {
      localStorage.setItem(KEY, JSON.stringify(this.sheet))
    } catch {
      this.works = false
    }
  },
}

// The first prediction and the first solution stay, whatever comes later.
function merge(sheet, news) {
  const {lesson, step, repeat} = news
  let answer = sheet.answers.find((each) => sameStep(each, news))
  if (!answer) sheet.answers.push((answer = {lesson, step, ...(repeat ? {repeat} : {})}))
  if (isText(news.prediction) && !isText(answer.prediction)) Object.assign(answer, {prediction: news.prediction, right: news.right})
  if (news.solution_shown && !answer.study) answer.solution_shown = true
  if (isObject(news.study) && !answer.study) Object.assign(answer, {study: news.study, terms: news.terms})
}

export function render({model}) {
  const {lessons} = JSON.parse(model.outline)
  const steps = lessons.flatMap((lesson) =>
    lesson.steps.map((step, index) => ({...step, lesson: lesson.name, number: index + 1, label: `${lesson.number}.${index + 1} ${step.step}`})))
  const isOurs = (name) => lessons.some((lesson) => lesson.name === name)
  const kept = (step) => store.sheet.answers.find((answer) => sameStep(answer, step))
  const isDone = (step, answer = kept(step)) => Boolean(answer && (!step.asks || isText(answer.prediction)) && (!step.challenges || answer.study))
  const lastStep = () => steps.find((step) => sameStep(step, store.sheet.last ?? {}))
  let place = {}, here, earlier

  const dialog = element("dialog", {ariaLabel: "Course map"})
  dialog.addEventListener("click", (event) => event.target === dialog && dialog.close())
  const map = element("div", {className: "map"})
  const tally = element("span", {className: "tally"}), bar = element("progress", {max: steps.length, ariaLabel: "Steps done"})
  const reminder = element("div", {className: "reminder"})
  const opener = button("Course map", () => (drawMap(), dialog.showModal()))
  const row = element("div", {className: "row"}, opener, bar, tally)
  const root = element("div", {className: "course-map"}, row, reminder, dialog)

  function go(step, withAnswer = false) {
    const {prediction = null, study = null, terms = null} = (withAnswer && kept(step)) || {}
    dialog.close()
    model.send_msg({lesson: step.lesson, step: step.number, prediction, study, terms})
  }

  function download() {
    const {name, answers, notes, last} = store.read()
    const own = {answers: answers.filter((answer) => isOurs(answer.lesson)), notes: Object.fromEntries(Object.entries(notes).filter(([lesson]) => isOurs(lesson)))}
    const text = JSON.stringify({...blank(), name, saved: new Date().toISOString(), last, ...own}, null, 2) + "\n"
    const stem = ["answers", ...(name.match(/[\p{L}\p{M}\p{N}]+/gu) ?? [])].join("-").slice(0, 60)
    const link = element("a", {href: URL.createObjectURL(new Blob([text], {type: "application/json"})), download: `${stem}.json`})
    link.click()
    setTimeout(() => URL.revokeObjectURL(link.href), 60000)
  }

  async function load(file) {
    try {
      const other = parsed(await file.text())
      store.change((sheet) => {
        for (const answer of other.answers) merge(sheet, answer)
        for (const [lesson, text] of Object.entries(other.notes)) {
          const own = sheet.notes[lesson] ?? ""
          if (isOurs(lesson) && !own.includes(text)) sheet.notes[lesson] = text.includes(own) ? text : `${own}\n\n${text}`
        }
        Object.assign(sheet, {name: sheet.name || other.name, last: other.last ?? sheet.last})
      })
      refresh(`Added the answers of ${file.name} to those kept here.`, "load")
    } catch (error) {
      refresh(`${error.message} Nothing was changed.`, "load")
    }
  }

  function forget() {
    if (!confirm("Remove your name, answers and notes from this browser? A downloaded sheet can bring them back.")) return
    store.change((sheet) => {
      for (const {name} of lessons) delete sheet.notes[name]
      Object.assign(sheet, {name: "", last: undefined, answers: sheet.answers.filter((answer) => !isOurs(answer.lesson))})
    })
    earlier = undefined
    refresh("Your answers were removed.", "forget")
  }

  function refresh(message, focus) {
    drawRow()
    drawMap()
    map.querySelector(".message").textContent = message
    map.querySelector(`.${focus}`).focus()
  }

  function stepLine(step) {
    const answer = kept(step), marks = []
    if (step.choices.length > 1 && isText(answer?.prediction)) marks.push(answer.right ? ["right", "good"] : ["not quite", "other"])
    if (step.challenges) marks.push(!answer?.study ? ["challenge", ""] : answer.solution_shown ? ["solution seen", "other"] : ["solved", "good"])
    const state = isDone(step) ? ["✓", "done"] : answer ? ["◐", "begun"] : ["○", "not begun"]
    const link = button("", () => go(step, true), "step")
    link.ariaCurrent = step === here ? "step" : null
    link.append(
      element("span", {className: `state ${isDone(step) ? "done" : ""}`, role: "img", ariaLabel: state[1]}, state[0]),
      element("span", {className: "name"}, step.label),
      ...marks.map(([text, look]) => element("span", {className: `mark ${look}`}, text)))
    return element("li", {}, link)
  }

  function lessonCard({name, number, title}) {
    const own = steps.filter((step) => step.lesson === name)
    const notes = element("textarea", {rows: 5, ariaLabel: `Your notes on ${title}`, value: store.sheet.notes[name] ?? ""})
    notes.oninput = () => store.change((sheet) => (sheet.notes[name] = notes.value))
    return element("section", {},
      element("h3", {}, element("span", {}, `${number}. ${title}`), element("small", {}, `${own.filter((step) => isDone(step)).length} of ${own.length}`)),
      element("ol", {}, ...own.map(stepLine)),
      element("details", {open: Boolean(notes.value)}, element("summary", {}, "Your notes and exercises"), notes))
  }

  function drawMap() {
    const sheet = store.read(), last = lastStep()
    const name = element("input", {type: "text", value: sheet.name, autocomplete: "name"})
    name.oninput = () => store.change((sheet) => (sheet.name = name.value))
    const file = element("input", {type: "file", accept: ".json,application/json", hidden: true, onchange: () => file.files[0] && load(file.files[0])})
    const where = store.works
      ? "Your answers are kept in this browser only. The sheet holds them all: hand it in, or load it on another computer."
      : "This browser does not let the page keep anything. Download your sheet before you leave, and load it next time."
    map.replaceChildren(
      element("div", {className: "top"},
        element("h2", {}, "Course map"),
        button(last ? `Continue: ${last.label}` : `Start: ${steps[0].label}`, () => go(last ?? steps[0], true), "primary"),
        element("span", {className: "tally"}, tally.textContent),
        !place.home && button("Close", () => dialog.close(), "close")),
      element("div", {className: "sheet"},
        element("label", {}, "Your name ", name),
        button("Download answer sheet", download),
        button("Load a sheet", () => file.click(), "load"),
        button("Start over", forget, "forget"),
        file,
        element("p", {}, where),
        element("p", {className: "message", role: "status"})),
      element("div", {className: "lessons"}, ...lessons.map(lessonCard)))
  }

  function drawRow() {
    bar.value = steps.filter((step) => isDone(step)).length
    tally.textContent = `${bar.value} of ${steps.length} steps done` + (store.works ? "" : " (not kept: download your sheet)")
    const last = lastStep()
    const [text, label, step] =
      place.arrived && last && last !== here ? ["", `Continue: ${last.label}`, last]
      : earlier?.study && !place.study ? ["You have solved this challenge.", "Show my settings", here]
      : isText(earlier?.prediction) && !isText(place.prediction) ? ["You have answered this.", "Show my answer", here]
      : []
    const wanted = place.home || !step ? "" : text + label
    if (reminder.textContent === wanted) return
    const hadFocus = reminder.matches(":focus-within")
    reminder.replaceChildren(...(wanted ? [text, button(label, () => go(step, true), text ? "" : "primary")] : []))
    if (hadFocus) opener.focus()
  }

  function follow() {
    const before = here
    place = JSON.parse(model.place)
    here = steps.find((step) => step.lesson === place.lesson && step.number === place.step)
    store.read()
    if (here !== before) earlier = here && structuredClone(kept(here))
    if (here) {
      const {lesson, step, repeat} = here
      store.change((sheet) => {
        merge(sheet, {...place, lesson, step, repeat})
        // Whoever only arrives at the course's first page has not yet left the place where they were.
        if (!(place.arrived && lastStep())) sheet.last = {lesson, step, repeat}
      })
    }
    drawRow()
    row.hidden = Boolean(place.home)
    ;(place.home ? root : dialog).append(map)
    if (place.home) drawMap()
  }

  addEventListener("storage", ({key}) => key === KEY && (store.read(), drawRow(), map.checkVisibility() && !document.hasFocus() && drawMap()))
  model.on("place", follow)
  follow()
  return root
}
