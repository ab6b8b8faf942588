// What checked scripts import from those that tsconfig.json excludes.
import type {Render} from "qbviz/types"

/** progress.js and scoreboard.js */
export const render: Render
/** scoreboard.js: an SVG path for each marker */
export const MARKERS: Record<string, string>
/** player.js */
export function createPlayer(): {element: HTMLElement; show(movie: object): void; remove(): void}
