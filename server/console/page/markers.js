// Vehicles, changes and zones on the map.
import {byId, element, kindWords, lastWord, penOf, percent} from './words.js';

/** @typedef {import('./map_view.js').MapView} MapView */

const CHANGE_COLOUR = '#ff7ad9';
const MOST_NAMED = 40;
const MOST_NAMED_CHANGES = 6;
const TRAIL_STEP_PX = 5;

/**
 * Worst first. Shapes are SVG paths, which point along x.
 * @type {Record<string, {sign: string, tone: string, colour: string, shape: Path2D}>}
 */
export const STATUSES = {
  lost: {sign: '✖', tone: 'critical', colour: '#ff6b5e',
    shape: new Path2D('M0-4l5-5 4 4-5 5 5 5-4 4-5-5-5 5-4-4 5-5-5-5 4-4z')},
  silent: {sign: '■', tone: 'critical', colour: '#c3ccd6', shape: new Path2D('M-6-6h12v12h-12z')},
  degraded: {sign: '◆', tone: 'warning', colour: '#ffb84d',
    shape: new Path2D('M0-8l6.5 6.5h9v3h-9l-6.5 6.5-8-8z')},
  initializing: {sign: '●', tone: 'warning', colour: '#ffb84d',
    shape: new Path2D('M7 0a7 7 0 1 0-14 0a7 7 0 1 0 14 0')},
  tracking: {sign: '➤', tone: 'good', colour: '#5fe0b0', shape: new Path2D('M10 0l-17 7 4-7-4-7z')},
};

/**
 * As the overview counts it.
 * @param {Vehicle} vehicle
 */
export function statusOf(vehicle) {
  if (vehicle.silent || vehicle.last_seen_s === undefined) return 'silent';
  return lastWord(vehicle.status) in STATUSES ? lastWord(vehicle.status) : 'initializing';
}

/**
 * @param {CanvasRenderingContext2D} pen @param {string} status
 * @param {number} x @param {number} y @param {number} heading
 */
function drawShape(pen, status, x, y, heading, size = 1) {
  pen.save();
  pen.translate(x, y);
  // The others have no heading to trust.
  if (status === 'tracking' || status === 'degraded') pen.rotate(-heading);
  pen.scale(size, size);
  pen.fillStyle = STATUSES[status].colour;
  pen.strokeStyle = '#000';
  pen.lineWidth = 1;
  pen.fill(STATUSES[status].shape);
  if (size >= 1) pen.stroke(STATUSES[status].shape);
  pen.restore();
}

export function showVehicleLegend() {
  byId('vehicle-legend').replaceChildren(...Object.keys(STATUSES).reverse().map(status => {
    const swatch = Object.assign(document.createElement('canvas'), {width: 22, height: 16});
    drawShape(penOf(swatch), status, 8, 8, 0, 0.8);
    const entry = element('span', status);
    entry.prepend(swatch);
    return entry;
  }));
}

/** @param {MapView} view @param {Vehicle} vehicle @param {Point} place */
function drawTrail(view, vehicle, place) {
  const {pen} = view;
  const {trail} = vehicle;
  // Its points are a metre or more apart.
  const stride = 2 * Math.ceil(TRAIL_STEP_PX / view.scale);
  pen.beginPath();
  for (let i = 0; i < trail.length; i += stride) pen.lineTo(view.px(trail[i]), view.py(trail[i + 1]));
  pen.lineTo(view.px(place.x), view.py(place.y));
  pen.strokeStyle = STATUSES[statusOf(vehicle)].colour + 'a0';
  pen.stroke();
}

/** @param {MapView} view @param {Vehicle[]} vehicles @param {string | undefined} chosen */
export function drawVehicles(view, vehicles, chosen) {
  const seen = vehicles.flatMap(vehicle => {
    const {place} = vehicle;
    if (!place) return [];
    const [x, y] = [view.px(place.x), view.py(place.y)];
    return view.sees(x, y, 60) ? [{vehicle, place, x, y, status: statusOf(vehicle)}] : [];
  });
  const crowded = seen.length > MOST_NAMED;
  view.pen.lineWidth = crowded ? 1 : 2;
  for (const {vehicle, place} of seen) drawTrail(view, vehicle, place);
  const troubled = seen.filter(({status}) => status !== 'tracking');
  for (const {place, x, y, status} of [...seen.filter(one => one.status === 'tracking'), ...troubled]) {
    drawShape(view.pen, status, x, y, place.heading, crowded && status === 'tracking' ? 0.7 : 1.1);
  }
  for (const {vehicle, x, y, status} of seen) {
    const named = !crowded || (status !== 'tracking' && troubled.length <= MOST_NAMED);
    if (!named && vehicle.id !== chosen) continue;
    view.label(status === 'tracking' ? vehicle.id : `${vehicle.id} ${status}`, x + 14, y - 16,
        STATUSES[status].colour);
  }
}

/** @param {MapView} view @param {Area} area @param {string} colour @param {number[]} dashes */
export function outline(view, area, colour, dashes = [], marginPx = 4) {
  view.pen.strokeStyle = colour;
  view.pen.lineWidth = 2;
  view.pen.setLineDash(dashes);
  view.pen.strokeRect(...view.box(area, marginPx));
  view.pen.setLineDash([]);
}

/** @param {MapView} view @param {Site} site */
export function drawAreas(view, site) {
  for (const {name, area} of site.overview.settings.frozen) {
    outline(view, area, '#9fd8ff', [2, 4], 0);
    view.label(`frozen: ${name}`, view.px(area.min_x) + 5, view.py(area.max_y) + 11, '#9fd8ff');
  }
  const seen = site.changes.filter(({area}) => {
    const [left, top, width, height] = view.box(area);
    return view.sees(left, top, Math.max(width, height) + 4);
  });
  for (const {area, kind, probability} of seen) {
    outline(view, area, CHANGE_COLOUR, [5, 3]);
    if (seen.length > MOST_NAMED_CHANGES) continue;
    view.label(`${kindWords(kind)} ${percent(probability)}`, view.px(area.min_x),
        view.py(area.min_y) + 18, CHANGE_COLOUR);
  }
}
