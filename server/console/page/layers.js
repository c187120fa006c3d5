// What is laid over the map. Each grade has a hatching of its own as well as a colour.
import {TILE_M, squareOf} from './sheets.js';
import {DAY_S, byId, element, penOf, percent, span} from './words.js';

/**
 * @typedef {import('./map_view.js').MapView} MapView
 * @typedef {object} Layer
 * @property {string} title
 * @property {string[]} grades In the order of GRADES. An empty one is not used.
 * @property {(tile: TileHealth, nowS: number) => [number, string] | undefined} grade And a figure.
 */

const HATCH_PX = 20;
const CELL_M = 0.5;
const MOST_CELLS_SIDE_M = 256;
const FIGURE_PX = 56;  // the smallest tile that has room for one
// Lines are from x, y to x, y, in halves of the hatch.
const GRADES = [
  {colour: '#4cc9a0', lines: []},
  {colour: '#ffd24d', lines: [[0, 2, 2, 0]]},
  {colour: '#ff6b5e', lines: [[0, 2, 2, 0], [0, 0, 2, 2]]},
  {colour: '#8894a1', lines: [[0.8, 1, 1.2, 1]]},
];
const UNKNOWN = 3;

/** @param {number} probability */
const changeGrade = probability => Number(probability >= 0.5) + Number(probability >= 0.95);

/** @type {Record<string, Layer>} The last limits are those of server/insight/thresholds.h. */
const LAYERS = {
  change: {
    title: 'Probability that the map is out of date. Zoom in for single cells.',
    grades: ['under 50%', '50 to 95%', '95% or more'],
    grade: ({change_probability: probability}) =>
      probability > 0 ? [changeGrade(probability), percent(probability)] : undefined,
  },
  staleness: {
    title: 'Time since a vehicle last observed each tile',
    grades: ['under a day', '1 to 7 days', 'over 7 days: stale', 'never since the survey'],
    grade(tile, nowS) {
      if (tile.last_observed_s === undefined) return [UNKNOWN, ''];
      const ageS = nowS - tile.last_observed_s;
      return [Number(ageS > DAY_S) + Number(ageS > 7 * DAY_S), span(ageS)];
    },
  },
  quality: {
    title: 'Share of their way through each tile on which vehicles were tracking',
    grades: ['99% or more', '90 to 99%', 'under 90%: weak', 'not driven'],
    grade({quality}) {
      if (!quality) return [UNKNOWN, ''];
      const share = quality.tracking_share;
      return [Number(share < 0.99) + Number(share < 0.9), percent(share)];
    },
  },
};

/** @param {number} grade */
function hatchOf(grade) {
  const hatch = Object.assign(document.createElement('canvas'), {width: HATCH_PX, height: HATCH_PX});
  const pen = penOf(hatch);
  pen.fillStyle = GRADES[grade].colour + (grade === UNKNOWN ? '10' : '28');
  pen.fillRect(0, 0, HATCH_PX, HATCH_PX);
  pen.strokeStyle = GRADES[grade].colour + (grade === UNKNOWN ? 'ff' : '90');
  for (const line of GRADES[grade].lines) {
    const [fromX, fromY, toX, toY] = line.map(halves => halves * HATCH_PX / 2);
    pen.moveTo(fromX, fromY);
    pen.lineTo(toX, toY);
  }
  pen.stroke();
  return hatch;
}

const HATCHES = GRADES.map((_, grade) => hatchOf(grade));

/** @param {CanvasRenderingContext2D} pen */
function patternsFor(pen) {
  return HATCHES.map(hatch => /** @type {CanvasPattern} */ (pen.createPattern(hatch, 'repeat')));
}

/** @param {string} name @param {boolean} asCells */
export function showLegend(name, asCells) {
  const layer = LAYERS[name];
  const legend = byId('layer-legend');
  legend.hidden = !layer;
  if (!layer) return;
  const title = asCells ? 'Probability that each cell has changed. Larger is likelier.' : layer.title;
  legend.replaceChildren(element('b', title), ...layer.grades.map((words, grade) => {
    const swatch = Object.assign(document.createElement('canvas'), {width: 24, height: 16});
    const pen = penOf(swatch);
    pen.fillStyle = patternsFor(pen)[grade];
    if (asCells) drawCell(pen, 12, 8, 14, grade);
    else pen.fillRect(0, 0, 24, 16);
    const entry = element('span', words);
    entry.prepend(swatch);
    return entry;
  }));
}

/** @param {MapView} view @param {string} name @param {Site} site */
export function drawLayer(view, name, site) {
  const layer = LAYERS[name];
  if (!layer) return;
  const patterns = patternsFor(view.pen);
  for (const tile of site.tiles) {
    const [left, top, width, height] = view.box(squareOf(tile, TILE_M));
    const graded = view.sees(left, top, width) && layer.grade(tile, site.overview.time_s);
    if (!graded) continue;
    view.pen.fillStyle = patterns[graded[0]];
    view.pen.fillRect(left, top, width - 1, height - 1);
    if (graded[1] && width >= FIGURE_PX) view.label(graded[1], left + 6, top + 11);
  }
}

/**
 * The route for the cells in view, unless they are too many.
 * @param {MapView} view
 */
export function cellsRoute(view) {
  const side = Math.ceil(Math.max(view.width, view.height) / view.scale / 16 + 1) * 16;
  if (side > MOST_CELLS_SIDE_M) return '';
  const [x, y] = [view.centre.x, view.centre.y].map(mid => Math.round((mid - side / 2) / 16) * 16);
  return `cells?x=${x}&y=${y}&side=${side}`;
}

/**
 * @param {CanvasRenderingContext2D} pen @param {number} x @param {number} y
 * @param {number} fullPx @param {number} grade
 */
function drawCell(pen, x, y, fullPx, grade) {
  const side = Math.max(fullPx, 4) * (grade + 1) / 3;
  pen.fillStyle = GRADES[grade].colour;
  pen.fillRect(x - side / 2, y - side / 2, side, side);
}

/** @param {MapView} view @param {Cell[]} cells */
export function drawCells(view, cells) {
  for (const {centre, probability} of cells) {
    drawCell(view.pen, view.px(centre.x), view.py(centre.y), CELL_M * view.scale,
        changeGrade(probability));
  }
}
