// The values that pass between Python and the scripts in assets/app, for their JSDoc comments.

/** A Panel component's model: its parameters, and its messages. */
export type Model<Fields> = Fields & {
  on(event: string, listener: (message?: any) => void): void
  send_msg(message: object): void
}
export type Render = (component: {model: Model<any>}) => HTMLElement

/** See pages/form.py. Only a published page has `write`. */
export interface Control {
  kind: string
  id: string
  label: string
  value: string
  help: string
  choices: string[][]
  children: Control[]
  look: string
  colour: string
  error: string
  disabled: boolean
  place: number[]
  headings: string[][]
  reset: string
  write?(value: string): void
}
/** The element of one control. */
export interface Widget {
  el: HTMLElement
  update(control: Control): void
}

/** See publishing/index.py. */
export interface Config {
  site: any
  sheets: Record<string, string>
  projector: number
  blank: Control
}

/** See course/progress.py. */
export interface Outline {
  lessons: {
    name: string
    number: string
    title: string
    steps: {step: string; repeat: number; choices: string[]; asks: boolean; challenges: boolean; edits: boolean}[]
  }[]
}
/** A step of the course. Its `number` counts from 1 in each lesson. */
export interface Place {
  lesson: Outline["lessons"][number]
  step: Place["lesson"]["steps"][number]
  number: number
}

/** See publishing/frames.py. `frames` pairs the controls' values with the number of a part. */
export interface Pack {
  controls: (Pick<Control, "kind" | "id" | "label" | "help" | "look" | "choices"> & {typed: boolean})[]
  frames: [string[], number][]
  opening: string[]
  solution: {frame: number; values: string[]} | null
  solvable: boolean
  texts?: string[][]
  rights?: boolean[]
  part(number: number): Frame
}
export interface Frame {
  tabs: Record<string, Item[]>
  board: {alerts: string[]}
  verdict: string
  solved: boolean
  about: string
  displays: string[]
  study: Record<string, unknown>
  query: string
  terms: number
}

/** See publishing/plain.py, as for the next two. */
export interface Axis {
  label: string
  limits: number[]
  scale: "linear" | "log" | "symlog"
  unit: number
  whole: boolean
  ticks: [number, string][][] | null
}
export interface Series {
  x: Float32Array
  y: Float32Array
  label: string
  style: {colour: string; dash: number[]; marker: string; width: number; size: number; hollow: boolean}
  draw: "line" | "marks" | "both"
  opacity: number
  tag: string
  peak: number
}
export interface Item {
  kind: "plot" | "html" | "movie"
  // a plot
  name?: string
  title?: string
  subject?: string
  alternative?: string
  x?: Axis
  y?: Axis
  // of curves
  series?: Series[]
  guide?: number | null
  shade_right?: boolean
  legend?: boolean
  note?: string
  zeros_below?: number | null
  // of coloured cells
  cells?: Uint8Array
  columns?: number
  rows?: number[]
  palette?: Uint8Array
  bar?: Axis | null
  signs?: [number, number, string][]
  // text
  html?: string
  look?: string
  formulas?: boolean
  // see player.js
  movie?: {triangles?: number[]}
}
/** The element that shows one item. */
export interface Pane {
  el: HTMLElement
  show(item: Item): void
  draw?(): void
  remove?(): void
}

declare global {
  interface Window {
    /** What a tab keeps from one served page to the next. link.js sets it before any module is loaded. */
    qbvizMemory?: {get(key: string): any; set(key: string, value: unknown): void}
    /** What the script of a published pack calls. */
    qbviz?: {pack(name: string, text: string): void}
    /** KaTeX's. */
    renderMathInElement?(el: HTMLElement, options: object): void
  }
  interface WindowEventMap {
    "qbviz-repeat": CustomEvent<{id: string; value: string}>
  }
}
