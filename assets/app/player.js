// Plays a field over time. It needs no library and no server, and writes all text as text.
//
//   const player = createPlayer(); parent.append(player.element); player.show(movie)   (with player.css)
//
// A movie, in version 1 of the format, is {version, quantity, note, axes, places, triangles, times, poster, layers, stills}.
//   places     x for a line; x, y, x, y, … for the plane, which also has `triangles`, three point numbers each
//   times      equally spaced; `poster` is the number of the one that is shown first
//   layers     the full model and, if there is one, the reduced model and the difference; `stills` have one frame
//   a layer    {title, limits, beyond, stroke: {colour, dash, width}, values}; `beyond` says whether each limit is passed
//   values     base64, frame after frame, as shares of the way from the lower to the upper limit: for a line as
//              little-endian float32; for the plane as bytes from 0 to 254, where 255 stands for no value

const SECONDS = 12 // for the whole run, at normal speed
const SPEEDS = [0.25, 0.5, 1, 2]
const MISSING = 255, MOST_PIXELS = 160_000, MARKED_PLACES = 30, ASPECTS = [0.4, 7]
const PALETTES = {
  plain: ["440154", "472d7b", "3b528b", "2c728e", "21918c", "28ae80", "5ec962", "addc30", "fde725"], // viridis
  signed: ["053061", "2166ac", "4393c3", "92c5de", "d1e5f0", "f7f7f7", "fddbc7", "f4a582", "d6604d", "b2182b", "67001f"], // RdBu
  signedDark: ["c4e4ff", "62b4ec", "2f7fbd", "27506f", "262b32", "74402a", "c25f26", "f0954e", "ffdcb0"],
}

function element(tag, className = "", properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), {className}, properties)
  node.append(...children)
  return node
}

function numberText(value, digits = 3) {
  const x = Number(value.toPrecision(Math.min(Math.max(digits, 1), 15))), size = Math.abs(x)
  return (size && (size < 1e-3 || size >= 1e5) ? x.toExponential().replace("+", "") : String(x)).replaceAll("-", "−")
}

// Enough digits to tell both ends of a range apart, as from 293.1 to 293.4.
const digitsFor = ([low, high]) => 2 + Math.max(0, Math.ceil(Math.log10(Math.max(-low, high) / (high - low))))

function ticks([low, high], most) {
  const rough = (high - low) / Math.max(most, 2), power = 10 ** Math.floor(Math.log10(rough))
  const step = power * [1, 2, 5, 10].find((k) => k * power >= rough * 0.999), first = Math.ceil(low / step)
  return Array.from({length: Math.floor(high / step + 1e-9) - first + 1}, (_, k) => (first + k) * step)
}

const extent = (values) => values.reduce(([low, high], x) => [Math.min(low, x), Math.max(high, x)], [Infinity, -Infinity])

function decoded(layer, isPicture) {
  const text = atob(layer.values), bytes = new Uint8Array(text.length)
  for (let k = 0; k < text.length; k++) bytes[k] = text.charCodeAt(k)
  return {...layer, values: isPicture ? bytes : new Float32Array(bytes.buffer), missing: isPicture ? MISSING : null}
}

// The values at a time between two frames; NaN where there are none.
function frameAt({values, missing}, count, position) {
  const last = values.length / count - 1, before = Math.min(Math.floor(position), last)
  const share = before < last ? position - before : 0, frame = new Float32Array(count)
  for (let k = 0, from = before * count, to = share ? from + count : from; k < count; k++) {
    const a = values[from + k], b = values[to + k]
    frame[k] = a === missing || b === missing ? NaN : a + share * (b - a)
  }
  return frame
}

function colourTable(stops) {
  const bytes = new Uint8ClampedArray(4 * 256), channel = (stop, c) => parseInt(stops[stop].substr(2 * c, 2), 16)
  for (let level = 0; level < MISSING; level++) {
    const place = (level / (MISSING - 1)) * (stops.length - 1), stop = Math.min(Math.floor(place), stops.length - 2)
    const mixed = (c) => channel(stop, c) + (place - stop) * (channel(stop + 1, c) - channel(stop, c))
    bytes.set([mixed(0), mixed(1), mixed(2), 255], 4 * level)
  }
  bytes.set([136, 136, 136, 90], 4 * MISSING)
  return new Uint32Array(bytes.buffer)
}

// For each pixel, the corners of its triangle and their weights. Found once, they make a frame a single pass.
function rasterised({places, triangles, box: [[left, right], [bottom, top]]}, width, height) {
  const corners = new Int32Array(3 * width * height).fill(-1), weights = new Float32Array(corners.length)
  const X = (k) => ((places[2 * k] - left) / (right - left)) * width - 0.5
  const Y = (k) => ((top - places[2 * k + 1]) / (top - bottom)) * height - 0.5
  for (let k = 0; k < triangles.length; k += 3) {
    const own = triangles.slice(k, k + 3), [xa, xb, xc] = own.map(X), [ya, yb, yc] = own.map(Y)
    const area = (xb - xa) * (yc - ya) - (xc - xa) * (yb - ya)
    for (let y = Math.max(0, Math.ceil(Math.min(ya, yb, yc))); y <= Math.max(ya, yb, yc); y++) {
      for (let x = Math.max(0, Math.ceil(Math.min(xa, xb, xc))); x <= Math.max(xa, xb, xc); x++) {
        const b = ((x - xa) * (yc - ya) - (xc - xa) * (y - ya)) / area, c = ((xb - xa) * (y - ya) - (x - xa) * (yb - ya)) / area
        if (!(Math.min(b, c, 1 - b - c) > -1e-6)) continue
        const at = 3 * (y * width + x)
        corners[at] = own[0], corners[at + 1] = own[1], corners[at + 2] = own[2]
        weights[at] = 1 - b - c, weights[at + 1] = b, weights[at + 2] = c
      }
    }
  }
  return {width, height, corners, weights}
}

// A view is {figure, resize(width, height, look), draw(position)}.
function pictureView(movie, layer, isStill) {
  const canvas = element("canvas", "picture", {role: "img", ariaLabel: `${isStill ? "Basis vector " : ""}${layer.title}: ${movie.quantity}`})
  const [low, high] = layer.limits, bar = element("i"), text = (x) => numberText(x, digitsFor(layer.limits))
  const scale = element("span", "scale", {}, (layer.beyond[0] ? "≤ " : "") + text(low), bar, (layer.beyond[1] ? "≥ " : "") + text(high))
  const title = element("b", "", {title: layer.title}, layer.title), lost = element("span", "lost", {hidden: true}, "The simulation has failed by this time.")
  const figure = element("figure", "", {}, element("figcaption", "", {}, title, isStill ? "" : scale), canvas, lost)
  let raster, image, colours
  return {
    figure,
    resize(width, height, {dark}) {
      const stops = PALETTES[low !== -high ? "plain" : dark ? "signedDark" : "signed"]
      const density = Math.min(devicePixelRatio, Math.sqrt(MOST_PIXELS / (width * height)))
      const size = [width, height].map((length) => Math.max(1, Math.round(length * density)))
      if (!movie.rasters.has(`${size}`)) movie.rasters.set(`${size}`, rasterised(movie, ...size))
      raster = movie.rasters.get(`${size}`), image = new ImageData(...size), colours = colourTable(stops)
      bar.style.background = `linear-gradient(to right, #${stops.join(", #")})`
      figure.style.width = `${width}px`, canvas.style.height = `${height}px`
      canvas.width = size[0], canvas.height = size[1]
    },
    draw(position) {
      const frame = frameAt(layer, movie.places.length / 2, position), pixels = new Uint32Array(image.data.buffer)
      const {corners, weights} = raster
      for (let pixel = 0, k = 0; pixel < pixels.length; pixel++, k += 3) {
        if (corners[k] < 0) continue
        const level = weights[k] * frame[corners[k]] + weights[k + 1] * frame[corners[k + 1]] + weights[k + 2] * frame[corners[k + 2]]
        pixels[pixel] = colours[level === level ? (level + 0.5) | 0 : MISSING]
      }
      canvas.getContext("2d").putImageData(image, 0, 0)
      lost.hidden = !frame.every(Number.isNaN)
    },
  }
}

// Curves that share the scale of the first.
function profileView(movie, layers, title) {
  const canvas = element("canvas", "", {role: "img", ariaLabel: `${title} along ${movie.axes[0]}`})
  const lost = element("span", "lost", {hidden: true}, "The simulation has failed by this time.")
  const figure = element("figure", "", {}, element("figcaption", "", {}, element("b", "", {title}, title)), canvas, lost)
  const pen = canvas.getContext("2d"), span = extent(movie.places), [low, high] = layers[0].limits, room = 0.06
  let width, height, look
  function axes() {
    const {ink, font, em} = look, bottom = height - 2.4 * em
    Object.assign(pen, {font, fillStyle: ink, strokeStyle: "#8A8F9833", lineWidth: 1, textAlign: "right", textBaseline: "middle"})
    const levels = ticks([low, high], bottom / (2 * em)).map((y) => [(y - low) / (high - low), numberText(y, 12)])
    const left = Math.max(2 * em, ...levels.map(([, text]) => pen.measureText(text).width)) + 0.6 * em, right = width - em
    const X = (x) => left + ((x - span[0]) / (span[1] - span[0])) * (right - left)
    const Y = (share) => bottom - ((share + room) / (1 + 2 * room)) * (bottom - 1)
    const frame = new Path2D(), grid = new Path2D(), rule = (x, y, ...end) => (grid.moveTo(x, y), grid.lineTo(...end))
    frame.rect(left, 1, right - left, bottom - 1)
    for (const [share, text] of levels) pen.fillText(text, left - 0.4 * em, Math.max(Y(share), em / 2)), rule(left, Y(share), right, Y(share))
    pen.textAlign = "center"
    for (const x of ticks(span, (right - left) / (4 * em))) pen.fillText(numberText(x, 12), X(x), bottom + 0.8 * em), rule(X(x), 1, X(x), bottom)
    pen.fillText(movie.axes[0], (left + right) / 2, bottom + 1.8 * em)
    pen.stroke(grid)
    pen.strokeStyle = "#8A8F9888"
    pen.stroke(frame)
    pen.clip(frame)
    return [X, Y]
  }
  return {
    figure,
    resize(...given) {
      [width, height, look] = given
      figure.style.width = `${width}px`, canvas.style.height = `${height}px`
      canvas.width = width * devicePixelRatio, canvas.height = height * devicePixelRatio
    },
    draw(position) {
      pen.save()
      pen.scale(devicePixelRatio, devicePixelRatio)
      pen.clearRect(0, 0, width, height)
      const [X, Y] = axes(), zoom = (look.em / 12) ** 1.5
      lost.hidden = true
      for (const layer of layers) {
        const frame = frameAt(layer, movie.places.length, position), {colour, dash, width} = layer.stroke, line = new Path2D(), dots = new Path2D()
        movie.places.forEach((x, k) => {
          line.lineTo(X(x), Y(frame[k]))
          if (frame.length <= MARKED_PLACES) dots.moveTo(X(x), Y(frame[k])), dots.arc(X(x), Y(frame[k]), zoom * (1.5 + width / 2), 0, 2 * Math.PI)
        })
        Object.assign(pen, {strokeStyle: colour, fillStyle: colour, lineWidth: zoom * width, lineJoin: "round"})
        pen.setLineDash(dash.map((length) => zoom * length))
        pen.stroke(line)
        pen.fill(dots)
        if (frame.every(Number.isNaN)) lost.hidden = false
      }
      pen.restore()
    },
  }
}

// The columns and the width that make `count` pictures largest within a box, given the height of a caption.
function fitted(count, aspect, width, height, caption, gap) {
  const widthWith = (columns) => {
    const rows = Math.ceil(count / columns)
    return Math.min((width - gap * (columns - 1)) / columns, ((height - gap * (rows - 1)) / rows - caption) * aspect)
  }
  const columns = [1, 2, 3, 6].filter((k) => k === 1 || count % k === 0).concat(count).reduce((a, b) => (widthWith(b) > widthWith(a) ? b : a))
  return {columns, width: Math.max(24, Math.floor(widthWith(columns)))}
}

export function createPlayer() {
  const play = element("button", "", {type: "button"}, "Play"), time = element("span", "time")
  const slider = element("input", "", {type: "range", min: 0, step: 1, ariaLabel: "Time"})
  const speed = element("select", "", {ariaLabel: "Playback speed"}, ...SPEEDS.map((k) => new Option(`${k}×`, k, k === 1, k === 1)))
  const about = element("span", "about"), note = element("p", "note", {role: "status"})
  const main = element("div", "panels"), strip = element("div", "panels")
  const basis = element("div", "basis", {}, element("b", "", {}, "First basis vectors"), strip)
  const stage = element("div", "stage", {}, main, basis)
  const root = element("div", "player", {role: "group", ariaLabel: "Field over time"}, element("div", "controls", {}, play, slider, time, speed, about), note, stage)
  let movie = null, moving = [], stills = [], position = 0, isChosen = false, request = 0, isLaidOut = false

  function draw() {
    const {times} = movie, last = times.length - 1, now = numberText(times[0] + (position / last) * (times[last] - times[0]), 4)
    slider.value = Math.round(position)
    slider.ariaValueText = time.textContent = `t = ${now}`
    if (isLaidOut) for (const view of moving) view.draw(position)
  }

  function arrange(views, box, columns, width, height, look) {
    box.style.gridTemplateColumns = `repeat(${columns}, auto)`
    for (const view of views) view.resize(width, Math.max(8, Math.round(height)), look)
  }

  function layOut() {
    const {clientWidth: width, clientHeight: height} = stage
    if (!movie || !width || !height) return
    const style = getComputedStyle(root), em = parseFloat(style.fontSize) * (12 / 13), gap = 16, line = 1.75 * em
    const [red, green, blue] = style.color.match(/[\d.]+/g).map(Number)
    const look = {ink: style.color, em, font: `${em}px ${style.fontFamily}`, dark: red + green + blue > 384}
    if (movie.triangles) {
      const [[left, right], [bottom, top]] = movie.box, aspect = Math.min(Math.max((right - left) / (top - bottom), ASPECTS[0]), ASPECTS[1])
      // The basis goes below or beside, whichever leaves the moving pictures larger. Narrow ones need two lines of caption.
      const share = stills.length ? 0.7 : 1, plans = [[width, share * height], [share * width, height]].map((box) => {
        const plan = fitted(moving.length, aspect, ...box, line, gap)
        return plan.width < 24 * em ? {...fitted(moving.length, aspect, ...box, 2 * line, gap), lines: 2} : {...plan, lines: 1}
      })
      const isBeside = plans[1].width > plans[0].width, plan = plans[+isBeside]
      stage.classList.toggle("beside", isBeside), main.classList.toggle("narrow", plan.lines === 2)
      arrange(moving, main, plan.columns, plan.width, plan.width / aspect, look)
      const rest = isBeside ? [width - main.offsetWidth - 2 * gap, height - line] : [width, height - main.offsetHeight - gap - line]
      const small = fitted(stills.length || 1, aspect, ...rest, line, gap), smallWidth = Math.min(small.width, plan.width)
      arrange(stills, strip, small.columns, smallWidth, smallWidth / aspect, look)
    } else {
      const columns = width > height ? moving.length : 1, rows = moving.length / columns
      stage.classList.remove("beside"), main.classList.remove("narrow")
      arrange(moving, main, columns, Math.floor((width - gap * (columns - 1)) / columns), (height - gap * (rows - 1)) / rows - line, look)
    }
    isLaidOut = true
    for (const view of stills) view.draw(0)
    draw()
  }

  function setPlaying(isPlaying) {
    cancelAnimationFrame(request)
    request = 0, play.textContent = isPlaying ? "Pause" : "Play"
    if (!isPlaying) return
    let before = null
    isChosen = true
    request = requestAnimationFrame(function advance(now) {
      if (!root.isConnected) return setPlaying(false)
      const last = movie.times.length - 1
      position = (position + (Math.min(now - (before ?? now), 200) / 1000 / SECONDS) * speed.value * last) % last
      before = now, request = requestAnimationFrame(advance)
      draw()
    })
  }

  function show(data) {
    if (!data) return
    if (data.version !== 1) throw new Error(`This player reads movies of version 1, not ${data.version}.`)
    const isPicture = Boolean(data.triangles), last = data.times.length - 1
    position = isChosen && movie ? (position / (movie.times.length - 1)) * last : data.poster
    const box = isPicture && [0, 1].map((axis) => extent(data.places.filter((_, k) => k % 2 === axis)))
    const layers = data.layers.map((layer) => decoded(layer, isPicture)), [full, reduced, difference] = layers
    movie = {...data, box, rasters: new Map()}
    moving = isPicture
      ? layers.map((layer) => pictureView(movie, layer, false))
      : reduced
        ? [profileView(movie, [full, reduced], `${data.quantity}: full and ${reduced.title}`), profileView(movie, [difference], difference.title)]
        : [profileView(movie, [full], `${data.quantity}: full model`)]
    stills = data.stills.map((layer) => pictureView(movie, decoded(layer, true), true))
    main.replaceChildren(...moving.map((view) => view.figure)), strip.replaceChildren(...stills.map((view) => view.figure))
    const ranges = isPicture ? box.map((ends, k) => `${data.axes[k]} ${k ? "up" : "across"} from ${ends.map((x) => numberText(x)).join(" to ")}`) : []
    about.textContent = about.title = isPicture ? `${data.quantity}; ${ranges.join(", ")}` : ""
    note.textContent = data.note, basis.hidden = !stills.length, slider.max = last, isLaidOut = false
    root.dataset.layers = layers.length
    draw()
    layOut()
  }

  play.onclick = () => setPlaying(!request)
  slider.oninput = () => ((position = Number(slider.value)), (isChosen = true), setPlaying(false), draw())
  slider.addEventListener("keydown", (event) => event.key === " " && (event.preventDefault(), setPlaying(!request)))
  const refresh = () => (movie?.rasters.clear(), layOut())
  const sizes = new ResizeObserver(refresh), looks = new MutationObserver(refresh), scheme = matchMedia("(prefers-color-scheme: dark)")
  sizes.observe(stage)
  looks.observe(document.documentElement, {attributeFilter: ["data-theme", "style"]})
  scheme.addEventListener("change", refresh)
  const remove = () => (setPlaying(false), sizes.disconnect(), looks.disconnect(), scheme.removeEventListener("change", refresh))
  return {element: root, show, remove}
}

// As a Panel component, whose `data` is a movie in JSON.
export function render({model}) {
  const player = createPlayer(), show = () => player.show(JSON.parse(model.data))
  model.on("data", show)
  model.on("remove", player.remove)
  show()
  return player.element
}
