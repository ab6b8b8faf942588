// Reads what publishing/packs.py wrote. A pack is a script, since a page opened from a disk may fetch nothing else.

/** @import {Pack} from "qbviz/types" */

const arrived = new Map(), opened = new Map()
const MOST_OPEN = 8

window.qbviz = {pack: (name, text) => arrived.set(name, text)} // the function that a pack's script calls

/**
 * @param {string} name
 * @returns {Promise<void>}
 */
function fetched(name) {
  return new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement("script"), {src: `data/${name}.js`})
    script.onload = script.onerror = () => (script.remove(), arrived.has(name) ? resolve() : reject(new Error(`data/${name}.js`)))
    document.head.append(script)
  })
}

/** @param {string} text */
async function inflated(text) {
  const binary = atob(text), bytes = new Uint8Array(binary.length)
  for (let k = 0; k < bytes.length; k++) bytes[k] = binary.charCodeAt(k)
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).arrayBuffer()
}

/**
 * The first bytes of all numbers are stored together, then the second ones, and so on.
 * @param {Uint8Array} bytes
 */
function floats(bytes) {
  const count = bytes.length / 4, woven = new Uint8Array(bytes.length)
  for (let part = 0; part < 4; part++) for (let k = 0; k < count; k++) woven[4 * k + part] = bytes[part * count + k]
  return new Float32Array(woven.buffer)
}

/** @param {Uint8Array} bytes */
function rows(bytes) {
  const width = new DataView(bytes.buffer, bytes.byteOffset).getUint32(0, true), sums = bytes.slice(4)
  for (let k = width; k < sums.length; k++) sums[k] += sums[k - width]
  let text = ""
  for (let k = 0; k < sums.length; k += 8192) text += String.fromCharCode(...sums.subarray(k, k + 8192))
  return btoa(text)
}

/**
 * Gives the contents, and a function from a part's number to its value. Parts are decoded when first wanted, and equal ones are identical.
 * @param {string} name
 * @returns {Promise<Pack>}
 */
async function unpacked(name) {
  if (!arrived.has(name)) await fetched(name)
  const buffer = await inflated(arrived.get(name)), view = new DataView(buffer), places = [], values = []
  arrived.delete(name)
  for (let at = 0; at < buffer.byteLength; at += 5 + places.at(-1).bytes.length)
    places.push({kind: String.fromCharCode(view.getUint8(at)), bytes: new Uint8Array(buffer, at + 5, view.getUint32(at + 1, true))})
  const readers = {
    f: floats,
    r: rows,
    b: (bytes) => bytes,
    j: (bytes) => JSON.parse(new TextDecoder().decode(bytes), (_, value) => (value?.$ === undefined ? value : part(value.$))),
  }
  const part = (k) => (values[k] ??= readers[places[k].kind](places[k].bytes))
  return {...part(places.length - 1), part}
}

/**
 * @param {string} name
 * @returns {Promise<Pack>}
 */
export function openPack(name) {
  const pack = opened.get(name) ?? unpacked(name).catch((error) => (opened.delete(name), Promise.reject(error)))
  opened.delete(name)
  opened.set(name, pack)
  if (opened.size > MOST_OPEN) opened.delete(opened.keys().next().value)
  return pack
}
