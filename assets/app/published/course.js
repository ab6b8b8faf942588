// The published course, which follows pages/learn.py. Without a lesson in its address it shows the course map.

function start({outline, packs, command}) {
  const main = document.querySelector("main"), title = document.title, {lessons} = outline
  const places = lessons.flatMap((lesson) => lesson.steps.map((step, index) => ({lesson, step, number: index + 1})))
  const find = (name, number) => places.find((place) => place.lesson.name === name && place.number === number)
  let here = null, answer = null, playback = null, notices = [], sawSolution = false, asked = null, journeys = 0
  let aim = null // the step that is being loaded, from which the next key press counts

  const stage = new Stage((plot, x) => (playback.click(plot, x), changed()), true)
  const turn = (by) => places[places.indexOf(aim) + by] && go(places[places.indexOf(aim) + by])
  const reader = mount("reader", "reader", ["katex", "text"], {html: "", fitted: false}, ({forward}) => turn(forward ? 1 : -1))
  const keeper = mount("keeper", "keeper", ["keeper"], {outline: JSON.stringify(outline), place: "{}"}, ({lesson, step, prediction, study, terms}) => {
    const place = find(lesson, step), k = place.step.choices.indexOf(prediction)
    go(place, k < 0 ? null : k, {study, terms})
  })

  const navigation = form("navigation", "lesson", () => {
    const {lesson, number} = here, at = places.indexOf(here)
    const titles = lessons.map(({name, number, title}) => [`${number}. ${title}`, name])
    return [
      control("choice", "lesson", "Lesson", {value: lesson.name, choices: titles, look: "unlabelled", write: (name) => go(find(name, 1))}),
      control("group", "moves", "", {look: "row wrap", children: [
        control("button", "Back", "Back", {help: "Or press Page Up.", disabled: at === 0, write: () => turn(-1)}),
        control("button", "next", number < lesson.steps.length ? "Next" : "Next lesson", {
          help: "Or press Page Down.", look: "primary", disabled: at === places.length - 1, write: () => turn(1),
        }),
        control("note", "count", `Step ${number} of ${lesson.steps.length}`, {look: "small"}),
        control("button", "explore", "Open in Explore…", {look: "push quiet", write: () => ask()}),
      ]}),
      asked && playback && liveDialog(playback.frame, command, asked, () => (asked = null)),
    ]
  })

  function ask(path) {
    const {query} = playback.frame, step = `learn?${new URLSearchParams(placeFields())}&${query}`
    asked = path ? [["this link", path]] : [["this step,", step], ["or these settings in Explore.", `explore?${query}`]]
    navigation.refresh()
  }

  const task = form("task", "lesson", () => {
    if (!playback) return []
    if (here.step.asks && answer === null)
      return here.step.choices.map((text, k) => control("button", `answer ${k}`, text, {look: "answer", write: () => go(here, k)}))
    const {reel, frame} = playback
    const limit = here.step.edits ? `The editor needs the live program: ${command}`
      : here.step.challenges && !reel.solvable ? `None of the values here solves this challenge. It needs the live program: ${command}`
      : reel.dials.some((dial) => dial.typed) ? `Choose from the list here. Typing or dragging needs the live program: ${command}`
      : reel.dials.length ? `Other values need the live program: ${command}` : ""
    return [
      ...playback.controls(changed),
      here.step.challenges && control("note", "verdict", frame.verdict, {look: frame.solved ? "good" : "bad"}),
      control("group", "more", "", {look: "row wrap", children: [
        reel.solution && control("button", "Show a solution", "Show a solution", {write: showSolution}),
        limit && control("button", "limit", limit, {look: "quiet", write: () => ask()}),
      ].filter(Boolean)}),
    ]
  })

  function showSolution() {
    sawSolution = true
    playback.stand(playback.reel.solution.values, playback.reel.solution.frame)
    changed()
  }

  const placeFields = () => [["lesson", here.lesson.name], ["step", here.number], ...(answer === null ? [] : [["answer", answer + 1]])]

  function draw() {
    main.className = here ? "" : "home"
    document.title = here ? `${here.step.step} · ${title}` : title
    if (!here) return keeper.set({place: JSON.stringify({home: true})})
    const frame = playback?.frame, isProjected = qbviz.zoom > 1
    reader.set({html: playback?.reel.texts[answer ?? 0][Number(isProjected)] ?? "", fitted: isProjected})
    navigation.refresh()
    task.refresh()
    stage.show(frame?.tabs.step ?? [], frame?.board, notices)
    const prediction = answer === null ? {} : {prediction: here.step.choices[answer], right: playback?.reel.rights[answer]}
    const solution = frame?.solved ? {study: frame.study, terms: frame.terms} : {}
    if (playback) keeper.set({place: JSON.stringify({lesson: here.lesson.name, step: here.number, ...prediction, ...solution, solution_shown: sawSolution})})
  }

  function changed() {
    notices = []
    draw()
    showAddress([...placeFields(), ...playback.moved])
  }

  // `fields` are those of an address that is being followed; without them, the move is a new stop in the history.
  async function go(place, choice = null, {fields, study, terms, notes = []} = {}) {
    const journey = ++journeys
    let reel = null
    aim = place
    main.ariaBusy = "true"
    try {
      reel = await openPack(packs[places.indexOf(place)][Number(choice !== null)])
    } catch (error) {
      notes.push(`This step could not be loaded (${error.message}). Copy the whole folder of the course, or check the connection, and reload.`)
    }
    if (journey !== journeys) return
    ;[here, answer, playback, notices, sawSolution, asked] = [place, choice, reel && new Playback(reel), notes, false, null]
    if (fields) playback?.follow(fields)
    if (study && playback && !playback.seek(study, terms)) notes.push("Your settings are kept on your sheet, but showing them needs the live program.")
    if (!fields) showAddress([...placeFields(), ...(playback?.moved ?? [])], true)
    draw()
    main.ariaBusy = "false"
  }

  function arrive() {
    const fields = addressFields(), name = fields.get("lesson") ?? (fields.has("step") ? lessons[0].name : null)
    if (name === null) return (journeys++, (here = aim = null), (main.ariaBusy = "false"), draw())
    const place = find(name, Number(fields.get("step") ?? 1)), choice = Number(fields.get("answer")) - 1
    const notes = place ? [] : [find(name, 1) ? "This lesson has no such step, so it opens at its first." : "This course has no such lesson, so it opens at its first."]
    go(place ?? find(name, 1) ?? places[0], place?.step.choices[choice] === undefined ? null : choice, {fields, notes})
  }

  // A lesson's text may link to the served pages.
  reader.el.addEventListener("click", (event) => {
    const path = event.composedPath().find((node) => node.matches?.("a[href]"))?.getAttribute("href").replace(/^\.?\//, "")
    if (!/^(learn|explore|sweep)(\?|$)/.test(path ?? "")) return
    event.preventDefault()
    if (path.startsWith("learn")) location.hash = path.slice("learn?".length)
    else ask(path)
  })

  offerLooks(() => (draw(), stage.redraw()))
  main.replaceChildren(box("column", keeper.el, navigation.el, reader.el, task.el), stage.el)
  addEventListener("popstate", arrive)
  arrive()
}
