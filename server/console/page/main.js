// Asks the server each second, and keeps the map and the lists in step with its answers.
import {showComparison} from './comparison.js';
import {cellsRoute, drawCells, drawLayer, showLegend} from './layers.js';
import {MapView} from './map_view.js';
import {drawAreas, drawVehicles, outline, showVehicleLegend} from './markers.js';
import {showPanels} from './panels.js';
import {Sheets, ask} from './sheets.js';
import {byId, span} from './words.js';

const POLL_MS = 1000;
const SLOW_POLL_MS = 5000;  // for what concerns the whole map
const PATIENCE_MS = 8000;
const LIVE_MS = 5000;
const REACH_PX = 14;

/** @type {Site | undefined} */
let site;
/** @type {Subject | undefined} */
let chosen;
/** @type {Cell[] | undefined} Set while the layer of changes shows single cells. */
let cells;
let layer = 'none';
let answeredAt = 0;
let surveyedAt = 0;
let fault = '';

const view = new MapView(paint, chooseAt);
const sheets = new Sheets(() => view.redraw());

/** @param {Site} known @param {Subject} subject @returns {Area | undefined} */
function areaOf(known, {about, id}) {
  if (about === 'vehicle') {
    const {place} = known.vehicles.find(vehicle => vehicle.id === id) || {};
    return place && {min_x: place.x, min_y: place.y, max_x: place.x, max_y: place.y};
  }
  const found = {
    change: () => known.changes.find(change => String(change.id) === id),
    version: () => known.versions.find(version => version.version === id),
    zone: () => known.zones.find(zone => zone.name === id),
  }[about]();
  return found && found.area;
}

function paint() {
  if (!site) return;
  sheets.draw(view);
  if (cells && layer === 'change' && cellsRoute(view)) drawCells(view, cells);
  else drawLayer(view, layer, site);
  drawAreas(view, site);
  const area = chosen && areaOf(site, chosen);
  const vehicle = chosen && chosen.about === 'vehicle' ? chosen.id : undefined;
  if (area) outline(view, area, '#fff', [], vehicle ? 16 : 8);
  drawVehicles(view, site.vehicles, vehicle);
}

function show() {
  if (!site) return;
  showPanels(site, chosen);
  showComparison(site, chosen, view.centre);
  showLegend(layer, Boolean(cells));
  view.redraw();
}

/** @param {Subject | undefined} subject */
function choose(subject, zoom = true) {
  chosen = subject;
  show();
  const area = site && subject && areaOf(site, subject);
  if (!area || !zoom) return;
  view.show(area, subject.about === 'vehicle' ? 80 : 40, byId('comparison').offsetWidth);
  show();
}

/** @param {Point} place */
function chooseAt({x, y}) {
  if (!site) return;
  const reachM = REACH_PX / view.scale;
  const vehicle = site.vehicles.find(({place}) => place && Math.hypot(place.x - x, place.y - y) < reachM);
  const change = site.changes.find(({area}) =>
    Math.max(area.min_x - x, x - area.max_x, area.min_y - y, y - area.max_y) < reachM);
  if (vehicle) choose({about: 'vehicle', id: vehicle.id}, false);
  else choose(change && {about: 'change', id: String(change.id)});
  const row = document.querySelector('#vehicles [aria-current="true"]');
  if (row) row.scrollIntoView({block: 'nearest'});
}

/** @param {string} route */
async function read(route) {
  return (await ask(route, PATIENCE_MS)).json();
}

/**
 * A list's message has one field, named as its route is.
 * @param {string} name
 */
async function readList(name) {
  return (await read(name))[name];
}

/**
 * Changes when the lists are due at once.
 * @param {Overview} overview
 */
function stateOf(overview) {
  return [overview.map_id, overview.map_version, overview.pending_changes, overview.ready_changes,
    overview.frozen_changes].join();
}

async function refresh() {
  /** @type {[Overview, Vehicle[]]} */
  const [overview, vehicles] = await Promise.all([read('overview'), readList('vehicles')]);
  const heardAt = Date.now();
  const last = site;
  if (last && !fault && stateOf(last.overview) === stateOf(overview) &&
      heardAt - surveyedAt < SLOW_POLL_MS) {
    site = {...last, overview, vehicles};
  } else {
    const [tiles, zones, changes] = await Promise.all(['tiles', 'zones', 'changes'].map(readList));
    const same = last && !fault && last.overview.map_version === overview.map_version;
    const versions = same ? last.versions : await readList('versions');
    site = {overview, vehicles, tiles, zones, changes, versions};
    surveyedAt = heardAt;
    sheets.setTiles(tiles);
  }
  const otherMap = !last || last.overview.map_id !== overview.map_id;
  if (fault || otherMap) sheets.doubt();
  view.whole = overview.area;
  if (otherMap) view.showAll();
  const route = layer === 'change' && cellsRoute(view);
  cells = route ? (await read(route)).cells : undefined;
  answeredAt = heardAt;
}

// Has a timer of its own, as a server that hangs fails no request for a while.
function showLink() {
  const ageMs = Date.now() - answeredAt;
  // Browsers slow a hidden page's timers, so its data is old through no fault of the server's.
  const offline = fault !== '' || (answeredAt > 0 && ageMs > LIVE_MS && !document.hidden);
  document.body.classList.toggle('offline', offline);
  document.title = offline ? 'Disconnected – Pilotage' : 'Pilotage';
  const live = answeredAt ? '● Live' : 'Connecting';
  byId('link').textContent = offline ? `✖ No update${answeredAt ? ` for ${span(ageMs / 1000)}` : ''}` : live;
  byId('link').className = offline ? 'critical' : 'good';
  byId('offline').hidden = !offline;
  const shown = answeredAt ? ` What you see is from ${new Date(answeredAt).toLocaleString()}.` : '';
  const words = `Disconnected: ${fault || 'the server does not answer'}.${shown} Trying again.`;
  // A screen reader would repeat it.
  if (byId('offline').textContent !== words) byId('offline').textContent = words;
}

async function poll() {
  try {
    await refresh();
    show();
    fault = '';
  } catch (thrown) {
    const {name, message} = /** @type {Error} */ (thrown);
    fault = name === 'Error' ? message : 'the server does not answer';
  }
  showLink();
  setTimeout(poll, POLL_MS);
}

byId('layers').addEventListener('change', event => {
  layer = /** @type {HTMLInputElement} */ (event.target).value;
  show();
});
byId('filter').addEventListener('input', show);
byId('close').addEventListener('click', () => choose(undefined));
document.addEventListener('keydown', event => {
  if (event.key === 'Escape') choose(undefined);
});
document.addEventListener('click', event => {
  const row = /** @type {Element} */ (event.target).closest('button.row');
  if (!(row instanceof HTMLElement) || !row.dataset.about) return;
  choose(/** @type {Subject} */ ({about: row.dataset.about, id: row.dataset.id}));
});
document.addEventListener('visibilitychange', showLink);
showVehicleLegend();
setInterval(showLink, POLL_MS);
poll();
