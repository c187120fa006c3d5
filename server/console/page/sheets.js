// The server's pictures of the map. A sheet of level n shows 2^n tiles a side.

export const TILE_M = 32;
const SHEET_PX = 256;
const TOP_LEVEL = 5;
const MOST_KEPT = 400;
// Browsers open six connections to a server, and the live data needs some.
const MOST_LOADING = 3;
const RETRY_MS = 3000;

/**
 * @typedef {{level: number, x: number, y: number, edition: number}} Sheet
 * @typedef {import('./map_view.js').MapView} MapView
 */

/** @param {Point} cell @param {number} sideM @returns {Area} */
export function squareOf({x, y}, sideM) {
  return {min_x: x * sideM, min_y: y * sideM, max_x: (x + 1) * sideM, max_y: (y + 1) * sideM};
}

/**
 * The sheet of a higher level that holds this one.
 * @param {Sheet} sheet @param {number} level
 */
function nameOf(sheet, level = sheet.level) {
  const up = level - sheet.level;
  return `level=${level}&x=${sheet.x >> up}&y=${sheet.y >> up}`;
}

/**
 * A URL that is relative to the page, without a password that the page's address may hold.
 * @param {string} route
 */
function apiUrl(route) {
  return new URL(`api/${route}`, location.origin + location.pathname).href;
}

/** @param {string} route */
export async function ask(route, patienceMs = 30000) {
  const request = new AbortController();
  setTimeout(() => request.abort(), patienceMs);
  const answer = await fetch(apiUrl(route), {signal: request.signal});
  if (!answer.ok) throw new Error(`${(await answer.text()).trim().slice(0, 200)} (${answer.status})`);
  return answer;
}

/** @param {string} route */
export async function askPicture(route) {
  return createImageBitmap(await (await ask(route)).blob());
}

export class Sheets {
  /** @param {() => void} onLoad */
  constructor(onLoad) {
    this.onLoad = onLoad;
    /** @type {Sheet[][]} By level. */
    this.levels = [];
    /** @type {Map<string, {picture: ImageBitmap, edition: number}>} In order of last use. */
    this.kept = new Map();
    /** @type {Set<string>} */
    this.loading = new Set();
  }

  /** @param {TileHealth[]} tiles */
  setTiles(tiles) {
    for (let level = 0; level <= TOP_LEVEL; ++level) {
      /** @type {Map<string, Sheet>} */
      const sheets = new Map();
      for (const tile of tiles) {
        const fresh = {level, x: tile.x >> level, y: tile.y >> level, edition: 0};
        const sheet = sheets.get(nameOf(fresh)) || fresh;
        sheet.edition += Number(tile.version);
        sheets.set(nameOf(sheet), sheet);
      }
      this.levels[level] = [...sheets.values()];
    }
  }

  // A server that comes back may have another map under the same versions.
  doubt() {
    for (const kept of this.kept.values()) kept.edition = 0;
  }

  /** @param {MapView} view */
  draw(view) {
    const ideal = Math.round(Math.log2(SHEET_PX / TILE_M / view.scale) - 0.2);
    const level = Math.min(Math.max(ideal, 0), TOP_LEVEL);
    view.pen.imageSmoothingEnabled = view.scale < 2 * SHEET_PX / TILE_M;
    let complete = true;
    for (const sheet of this.levels[level] || []) {
      const box = view.box(squareOf(sheet, TILE_M << level));
      if (!view.sees(box[0] + box[2] / 2, box[1] + box[3] / 2, box[2] / 2)) continue;
      const kept = this.kept.get(nameOf(sheet));
      if (!kept || kept.edition !== sheet.edition) {
        complete = false;
        this.load(sheet);
      }
      this.drawBest(view, sheet, box);
    }
    view.canvas.setAttribute('aria-busy', String(!complete));
  }

  /**
   * Until a sheet has come, a part of a coarser one stands in.
   * @param {MapView} view @param {Sheet} sheet @param {[number, number, number, number]} box
   */
  drawBest(view, sheet, box) {
    for (let level = sheet.level; level <= TOP_LEVEL; ++level) {
      const name = nameOf(sheet, level);
      const kept = this.kept.get(name);
      if (!kept) continue;
      this.kept.delete(name);
      this.kept.set(name, kept);
      const last = (1 << (level - sheet.level)) - 1;
      const side = SHEET_PX / (last + 1);
      view.pen.drawImage(
          kept.picture, (sheet.x & last) * side, (last - (sheet.y & last)) * side, side, side, ...box);
      return;
    }
    view.pen.fillStyle = '#1a1f25';
    view.pen.fillRect(...box);
  }

  /** @param {Sheet} sheet */
  async load(sheet) {
    const name = nameOf(sheet);
    if (this.loading.size >= MOST_LOADING || this.loading.has(name)) return;
    this.loading.add(name);
    try {
      this.kept.set(name, {picture: await askPicture(`map.png?${name}`), edition: sheet.edition});
      if (this.kept.size > MOST_KEPT) this.kept.delete(this.kept.keys().next().value);
    } catch (fault) {
      // The page tells of a server that is gone.
      await new Promise(resume => setTimeout(resume, RETRY_MS));
    }
    this.loading.delete(name);
    this.onLoad();
  }
}
