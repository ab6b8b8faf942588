// Three small pictures that a reader can grab, as the element <qb-picture name="…">. They need no server.
// Each is a function from its settings to shapes, in coordinates with y upwards. Every handle also moves by arrow keys.

customElements.get("qb-picture") || (() => {
  const BLUE = "#1479BC", ORANGE = "#D55E00", GREEN = "#009E73", GREY = "#8A9096"
  const UNIT = 100 // of the drawing's own lengths, per unit of the picture's coordinates
  const STYLE = `
    :host { display: flex !important; flex-direction: column; min-height: 300px; color: var(--qb-ink, #1F2328); font-size: calc(13px * var(--qb-zoom, 1)); }
    h3 { margin: .3em 0 0; font-size: 1em; }
    svg { flex: 1 1 0; width: 100%; min-height: 0; user-select: none; }
    text { font-size: calc(17px * var(--qb-zoom, 1)); font-style: italic; text-anchor: middle; dominant-baseline: middle; paint-order: stroke; stroke: var(--qb-paper, #FFF); stroke-width: 4px; }
    .handle { cursor: grab; touch-action: none; fill-opacity: .25; stroke-width: 2; }
    .handle:focus-visible { outline: none; stroke-width: 6; }
    p { margin: .3em 0; min-height: 2.6em; font-variant-numeric: tabular-nums; }
    label { display: flex; gap: .6em; align-items: center; }
    input { flex: 1; min-width: 0; accent-color: ${BLUE}; }`

  const dot = (a, b) => a[0] * b[0] + a[1] * b[1]
  const times = (c, a) => a.map((x) => c * x)
  const plus = (a, b) => a.map((x, k) => x + b[k])
  const length = (a) => Math.hypot(...a)
  const direction = (angle) => [Math.cos(angle), Math.sin(angle)]
  const across = ([x, y]) => [-y, x]
  const steps = (count, from, to) => Array.from({length: count + 1}, (_, k) => from + ((to - from) * k) / count)
  const within = (x, low, high) => Math.min(high, Math.max(low, x))
  const shown = (x) => (Math.abs(x) < 100 ? x.toFixed(2) : "over 100")

  // 2 × 2 matrices, as rows.
  const apply = (M, x) => M.map((row) => dot(row, x))
  const transposed = ([[a, b], [c, d]]) => [[a, c], [b, d]]
  const product = (...all) => all.reduce((M, N) => M.map((row) => apply(transposed(N), row)))
  const inverse = ([[a, b], [c, d]]) => [[d, -b], [-c, a]].map((row) => times(1 / (a * d - b * c), row))
  const rotation = (angle) => transposed([direction(angle), across(direction(angle))])
  function eigen([[a, b], [, d]]) {
    const radius = Math.hypot((a - d) / 2, b)
    return {angle: Math.atan2(2 * b, a - d) / 2, values: [(a + d) / 2 + radius, (a + d) / 2 - radius]}
  }
  function power(M, exponent) {
    const {angle, values: [first, second]} = eigen(M)
    return product(rotation(angle), [[first ** exponent, 0], [0, second ** exponent]], rotation(-angle))
  }

  const place = ([x, y]) => [(UNIT * x).toFixed(1), (-UNIT * y).toFixed(1)]
  const curve = (points, colour, width = 2.5, more = "") =>
    `<polyline points="${points.map(place).join(" ")}" fill="none" stroke="${colour}" stroke-width="${width}" stroke-linejoin="round" ${more}/>`
  const dashed = (points, colour, width = 2) => curve(points, colour, width, 'stroke-dasharray="7 6"')
  const ray = (along) => [times(-9, along), times(9, along)]
  const mark = (at, colour) => `<circle cx="${place(at)[0]}" cy="${place(at)[1]}" r="6" fill="${colour}"/>`
  const label = (at, text, colour) => `<text x="${place(at)[0]}" y="${place(at)[1]}" fill="${colour}">${text}</text>`
  const axes = () => curve(ray([1, 0]), "#8884", 1) + curve(ray([0, 1]), "#8884", 1)

  const PICTURES = {
    // x ↦ V (WᵀV)⁻¹ Wᵀ x: onto the line of V, along the direction at right angles to W.
    projection: {
      title: "Projecting a state on a line",
      start: () => ({x: [0.3, 1.3], v: direction(0.3), w: direction(0.85)}),
      handles: {
        x: {name: "The state x", colour: "currentColor", at: (s) => s.x, move: (s, to) => (s.x = to)},
        v: {name: "The direction V", colour: BLUE, at: (s) => times(1.9, s.v), move: (s, to) => (s.v = times(1 / length(to), to))},
        w: {name: "The direction W", colour: ORANGE, at: (s) => times(1.55, s.w), move: (s, to) => (s.w = times(1 / length(to), to))},
      },
      draw({x, v, w}) {
        const cosine = dot(w, v) || 1e-9
        const nearest = times(dot(v, x), v), oblique = times(within(dot(w, x) / cosine, -1e4, 1e4), v)
        const [least, error] = [nearest, oblique].map((image) => length(plus(x, times(-1, image))))
        const degrees = (Math.acos(Math.min(1, Math.abs(cosine))) * 180) / Math.PI
        const shapes = [
          axes(), curve(ray(v), BLUE, 3.5), curve(ray(w), ORANGE, 1.2), dashed([x, nearest], BLUE), dashed([x, oblique], ORANGE),
          mark(nearest, BLUE), mark(oblique, ORANGE), mark(x, "currentColor"), label(plus(x, [-0.25, 0.15]), "x", "currentColor"),
          label(plus(times(1.9, v), times(0.3, across(v))), "V", BLUE), label(plus(times(1.55, w), times(0.32, across(w))), "W", ORANGE),
          label(plus(nearest, times(-0.2, across(v))), "orthogonal", BLUE), label(plus(oblique, times(-0.6, across(v))), "oblique", ORANGE),
        ]
        const caption = `Distance from x: orthogonal ${shown(least)}, oblique ${shown(error)}. V and W are ${degrees.toFixed(0)}° apart. Drag x, V and W.`
        return {shapes, caption}
      },
    },

    // The ellipses P^½·circle and Q^½·circle, in coordinates that move from the given ones to the balanced ones.
    ellipses: {
      title: "The two Gramians as ellipses",
      start: () => ({p: times(1.7, direction(0.35)), q: times(1.5, direction(1.3)), slider: 0}),
      slider: ["given", "balanced", "Coordinates, from given to balanced"],
      handles: Object.fromEntries([["p", "The long axis of P", BLUE], ["q", "The long axis of Q", ORANGE]].map(([key, name, colour]) => [key, {
        name, colour, at: (s) => (s.slider ? null : s[key]), move: (s, to) => (s[key] = times(within(length(to), 0.5, 2) / length(to), to)),
      }])),
      draw({p, q, slider}) {
        const SHORT = 0.45
        const gramian = (axis) => {
          const turn = rotation(Math.atan2(axis[1], axis[0]))
          return product(turn, [[dot(axis, axis), 0], [0, SHORT ** 2]], transposed(turn))
        }
        const P = gramian(p), Q = gramian(q), root = power(P, 0.5), unroot = inverse(root)
        // S P S = Q, so in the coordinates S^½ x both are S^½ P S^½; a rotation then makes that diagonal.
        const S = product(unroot, power(product(root, Q, root), 0.5), unroot)
        const {angle, values} = eigen(product(power(S, 0.5), P, power(S, 0.5)))
        const T = product(rotation(-slider * angle), power(S, slider / 2))
        const ellipse = (M) => steps(72, 0, 2 * Math.PI).map((turn) => apply(power(M, 0.5), direction(turn)))
        const tip = (M, side) => times(side * (Math.sqrt(eigen(M).values[0]) + 0.3), direction(eigen(M).angle))
        const reach = product(T, P, transposed(T)), sight = product(transposed(inverse(T)), Q, inverse(T))
        const shapes = [
          axes(), curve(ellipse(reach), BLUE, 4), dashed(ellipse(sight), ORANGE, 3),
          label(plus(tip(reach, -1), [0, 0.14]), "P", BLUE), label(plus(tip(sight, -1), [0, -0.14]), "Q", ORANGE),
        ]
        const advice = slider === 1 ? "One ellipse: its long axis is the state to keep." : slider ? "Only the coordinates change." : "Drag the tips, then slide."
        return {shapes, caption: `Hankel singular values: σ₁ = ${shown(values[0])}, σ₂ = ${shown(values[1])}. ${advice}`}
      },
    },

    // v' = v − vw + u and w' = 2w − 2w² + 2vu with u = sin t, drawn over time. It lifts v' = v − v³ + u.
    lifting: {
      title: "A trajectory and the surface w = v²",
      start: () => ({v: -1.3, gap: 0, slider: 0.6}),
      slider: ["from the front", "from the side", "Point of view"],
      handles: {
        start: {
          name: "The start (v, w)", colour: ORANGE, at: (s) => seen(s.slider, s.v, s.v ** 2 + s.gap, 0),
          move(s, [x, y]) {
            const origin = seen(s.slider, 0, 0, 0)
            s.v = within((x - origin[0]) / (seen(s.slider, 1, 0, 0)[0] - origin[0]), -1.5, 1.5)
            s.gap = within(y - origin[1], 0.02, 2.6) - s.v ** 2
            if (Math.abs(s.gap) < 0.07) s.gap = 0
          },
        },
      },
      draw({v, gap, slider}) {
        const END = 8, COUNT = 1200, at = (v, w, t) => seen(slider, v, w, t / END)
        function solve(rate, x) {
          const h = END / COUNT, ahead = (by, slope) => plus(x, times(by, slope))
          return steps(COUNT, 0, END).map((t) => {
            const now = x, a = rate(x, t), b = rate(ahead(h / 2, a), t + h / 2), c = rate(ahead(h / 2, b), t + h / 2)
            x = ahead(h / 6, [a, b, b, c, c, rate(ahead(h, c), t + h)].reduce(plus))
            return [...now, t]
          })
        }
        const cubic = solve(([v], t) => [v - v ** 3 + Math.sin(t)], [v])
        const lifted = solve(([v, w], t) => [v - v * w + Math.sin(t), 2 * w - 2 * w * w + 2 * v * Math.sin(t)], [v, v * v + gap])
        const difference = Math.max(...lifted.map(([v], k) => Math.abs(v - cubic[k][0])))
        const shapes = [
          ...steps(8, 0, END).map((t) => curve(steps(30, -1.5, 1.5).map((v) => at(v, v * v, t)), t ? "#8885" : GREY, t ? 1 : 2)),
          ...steps(10, -1.5, 1.5).map((v) => curve([at(v, v * v, 0), at(v, v * v, END)], "#8885", 1)),
          curve([at(-1.6, 0, 0), at(1.6, 0, 0)], GREY, 1), curve([at(0, 0, 0), at(0, 2.5, 0)], GREY, 1),
          label(at(1.5, -0.17, 0), "v", GREY), label(at(0, 2.65, 0), "w", GREY), slider > 0.15 ? label(at(0, -0.2, END), "time", GREY) : "",
          curve(cubic.map(([v, t]) => at(v, v * v, t)), GREEN, 7, 'opacity=".45"'), curve(lifted.map((x) => at(...x)), ORANGE),
        ]
        const caption = gap
          ? `Started ${shown(Math.abs(gap))} off the surface, the lifted v (orange) differs from the original (green) by up to ${shown(difference)}.`
          : `Started on the surface, the lifted trajectory (orange) stays on it and is the original (green), to ${difference.toExponential(0)}. Drag the start.`
        return {shapes, caption}
      },
    },
  }

  // A parallel projection of (v, w) at the depth 0 to 1, turned by 0 to 1.
  const seen = (turn, v, w, depth) => [(1.3 - 0.65 * turn) * v + 2.3 * turn * (depth - 0.5), w - 1.6 + 0.9 * turn * depth]

  function svg(tag, attributes) {
    const node = document.createElementNS("http://www.w3.org/2000/svg", tag)
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value)
    return node
  }

  customElements.define("qb-picture", class extends HTMLElement {
    connectedCallback() {
      const picture = PICTURES[this.getAttribute("name")]
      if (this.shadowRoot || !picture) return
      const root = this.attachShadow({mode: "open"}), settings = (this.settings = picture.start())
      const [from, to, name] = picture.slider ?? []
      const slider = name ? `<label>${from}<input type="range" max="1" step="0.02" value="${settings.slider}" aria-label="${name}">${to}</label>` : ""
      root.innerHTML = `<style>${STYLE}</style><h3>${picture.title}</h3>
        <svg viewBox="-225 -215 450 430" role="group" aria-label="${picture.title}"><g aria-hidden="true"></g></svg>${slider}<p role="status"></p>`
      const canvas = root.querySelector("svg"), grips = []

      function draw() {
        const {shapes, caption} = picture.draw(settings)
        root.querySelector("g").innerHTML = shapes.join("")
        root.querySelector("p").textContent = caption
        for (const [grip, handle] of grips) {
          const at = handle.at(settings)
          grip.style.display = at ? "" : "none"
          if (at) place(at).forEach((x, k) => grip.setAttribute(["cx", "cy"][k], x))
        }
      }

      for (const handle of Object.values(picture.handles)) {
        const {colour, name} = handle
        const grip = svg("circle", {class: "handle", r: 15, fill: colour, stroke: colour, tabindex: 0, role: "button", "aria-label": `${name}; the arrow keys move it`})
        const move = (to) => length(to) > 0.01 && (handle.move(settings, to.map((x) => within(x, -2.1, 2.1))), draw())
        grip.onpointerdown = (event) => grip.setPointerCapture(event.pointerId)
        grip.onpointermove = (event) => {
          if (!grip.hasPointerCapture(event.pointerId)) return
          const {x, y} = new DOMPoint(event.clientX, event.clientY).matrixTransform(canvas.getScreenCTM().inverse())
          move([x / UNIT, -y / UNIT])
        }
        grip.onkeydown = (event) => {
          const by = {ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1]}[event.key]
          if (by) event.preventDefault(), move(plus(handle.at(settings), times(0.1, by)))
        }
        canvas.append(grip)
        grips.push([grip, handle])
      }
      root.querySelector("input")?.addEventListener("input", ({target}) => ((settings.slider = Number(target.value)), draw()))
      draw()
    }
  })
})();
