// The summary line, and the lists beside the map.
import {STATUSES, statusOf} from './markers.js';
import {byId, counted, element, kindWords, lastWord, percent, some, span, versionWords, waitWords}
  from './words.js';

/**
 * @typedef {string | [string, string]} Field Text, or text and its class.
 * @typedef {{subject?: Subject, fields: Field[]}} Row
 */

const MOST_ROWS = 100;
const FEW_VEHICLES = 12;
/** @type {Record<string, Field>} */
const SEVERITIES = {
  critical: ['✖ critical', 'critical'], warning: ['▲ warning', 'warning'], notice: ['○ notice', 'quiet'],
};
/** @type {Record<string, string>} By the kind of concern. */
const SENSOR_FAULTS = {
  disagrees: 'poor match', lidar_turned: 'LiDAR turned', wheel_scale: 'wheel scale',
  sensor_silent: 'sensor silent',
};

/**
 * Changes only what differs, so that focus, scrolling and a click in progress survive.
 * @param {Element} parent @param {Field[]} fields
 */
function fill(parent, fields) {
  while (parent.childNodes.length > fields.length) parent.childNodes[fields.length].remove();
  fields.forEach((field, index) => {
    const [text, className] = typeof field === 'string' ? [field, ''] : field;
    const child = parent.children[index] || parent.appendChild(element('span', ''));
    if (child.textContent !== text) child.textContent = text;
    if (child.className !== className) child.className = className;
  });
}

/**
 * @param {string} id @param {string[]} headings @param {Row[]} rows
 * @param {string} ifEmpty @param {Subject | undefined} chosen
 */
function showList(id, headings, rows, ifEmpty, chosen) {
  const list = byId(id);
  if (!list.firstChild) list.append(element('div', '', 'row heading'), element('div', ''), element('p', ''));
  const [head, body, foot] = /** @type {HTMLElement[]} */ ([...list.children]);
  byId(`${id}-count`).textContent = `(${rows.length})`;
  fill(head, headings);
  head.hidden = !rows.length || !headings.length;
  foot.textContent = rows.length ? `And ${rows.length - MOST_ROWS} more.` : ifEmpty;
  foot.hidden = rows.length > 0 && rows.length <= MOST_ROWS;
  const shown = rows.slice(0, MOST_ROWS);
  while (body.children.length > shown.length) body.children[shown.length].remove();
  shown.forEach(({subject, fields}, index) => {
    const row = /** @type {HTMLElement} */ (
      body.children[index] || body.appendChild(element('button', '', 'row')));
    Object.assign(row.dataset, subject || {about: '', id: ''});
    row.setAttribute('aria-current',
        String(Boolean(chosen && chosen.about === row.dataset.about && chosen.id === row.dataset.id)));
    fill(row, fields);
  });
}

/** @param {Overview} overview @param {string[]} kinds The subjects that have any of these. */
function subjectsWith(overview, kinds) {
  return new Set(overview.concerns.filter(({kind}) => kinds.includes(kind)).map(one => one.subject));
}

/** @param {Overview} overview @returns {Field[]} */
function summaryOf(overview) {
  const counts = overview.vehicles;
  const all = Object.values(counts).reduce((sum, count) => sum + count, 0);
  const troubles = Object.keys(STATUSES).filter(status => status !== 'tracking' && counts[status]);
  const sensors = subjectsWith(overview, Object.keys(SENSOR_FAULTS)).size;
  const zones = subjectsWith(overview, ['stale', 'weak']).size;
  const changes = overview.pending_changes + overview.ready_changes + overview.frozen_changes;
  /** @type {Field} */
  let fleet = [`✔ ${counted(all, 'vehicle')}, all tracking`, 'good'];
  if (!all) fleet = ['No vehicles', 'quiet'];
  if (troubles.length) {
    const {tone} = STATUSES[troubles[0]];
    fleet = [`${tone === 'critical' ? '✖' : '▲'} ${counts.tracking} of ${all} tracking: ` +
        troubles.map(status => `${counts[status]} ${status}`).join(', '), tone];
  }
  return [
    fleet,
    sensors ? [`▲ Sensor faults on ${counted(sensors, 'vehicle')}`, 'warning'] : 'No sensor fault known',
    zones ? [`▲ ${counted(zones, 'zone')} stale or weak`, 'warning'] : 'No zone stale or weak',
    overview.ready_changes ? [`▲ ${counted(overview.ready_changes, 'change')} to approve`, 'warning'] :
                             `${counted(changes, 'change')} waiting`,
    `Map version ${overview.map_version}`,
  ];
}

/** @param {Concern} concern @returns {Row} */
function concernRow(concern) {
  const about = lastWord(concern.about);
  const id = concern.subject;
  const who = {vehicle: id, zone: `Zone ${id}`, change: `Change ${id}`}[about];
  return {
    subject: who ? /** @type {Subject} */ ({about, id}) : undefined,
    fields: [SEVERITIES[lastWord(concern.severity)], [`${who || 'Server'} `, 'who'], concern.text],
  };
}

/**
 * Worst first.
 * @param {Site} site @returns {Row[]}
 */
function vehicleRows({vehicles, overview}) {
  const filter = /** @type {HTMLInputElement} */ (byId('filter'));
  filter.hidden = vehicles.length <= FEW_VEHICLES && !filter.value;
  const faults = overview.concerns.filter(({kind}) => kind in SENSOR_FAULTS);
  const order = Object.keys(STATUSES);
  return vehicles.filter(({id}) => id.toLowerCase().includes(filter.value.toLowerCase())).map(vehicle => {
    const {id, health, last_seen_s: seenS, protection_m: boundM} = vehicle;
    const status = statusOf(vehicle);
    const live = status !== 'silent';
    const own = new Set(faults.filter(one => one.subject === id).map(({kind}) => SENSOR_FAULTS[kind]));
    /** @type {Field} */
    let sensors = health ? 'good' : ['not reported', 'quiet'];
    if (own.size) sensors = [`▲ ${[...own].join(', ')}`, 'warning'];
    if (!live) sensors = [seenS ? `no word for ${span(overview.time_s - seenS)}` : 'not heard yet', 'quiet'];
    /** @type {Row} */
    const row = {subject: {about: 'vehicle', id}, fields: [
      vehicle.quarantined ? `${id} (in quarantine)` : id,
      [`${STATUSES[status].sign} ${status}`, STATUSES[status].tone],
      live && boundM !== undefined ? `${boundM.toFixed(2)} m` : '–',
      percent(live && health ? health.match_quality : undefined),
      sensors,
    ]};
    return {row, rank: 2 * order.indexOf(status) - Number(own.size > 0)};
  }).sort((a, b) => a.rank - b.rank).map(({row}) => row);
}

/** @param {Site} site @returns {Row[]} */
function changeRows({changes}) {
  const rank = (/** @type {Change} */ one) => one.probability + Number(one.state === 'STATE_READY');
  return [...changes].sort((a, b) => rank(b) - rank(a)).map(change => ({
    subject: {about: 'change', id: String(change.id)},
    fields: [
      kindWords(change.kind), percent(change.probability),
      change.state === 'STATE_READY' ? ['▲ approval', 'warning'] : waitWords(change),
      some(change.witnesses),
    ],
  }));
}

/** @param {Site} site @returns {Row[]} */
function versionRows({versions, overview}) {
  return [...versions].reverse().map(version => ({
    subject: {about: 'version', id: version.version},
    fields: [version.version, `${span(overview.time_s - version.time_s)} ago`, versionWords(version),
      some(version.witnesses) || '–'],
  }));
}

/** @param {Site} site @returns {Row[]} */
function zoneRows({zones, overview}) {
  const [stale, weak] = ['stale', 'weak'].map(kind => subjectsWith(overview, [kind]));
  const faults = (/** @type {ZoneHealth} */ {name}) => Number(stale.has(name)) + Number(weak.has(name));
  return [...zones].sort((a, b) => faults(b) - faults(a) || a.coverage - b.coverage).map(zone => {
    const seenS = zone.last_observed_s;
    const observed = seenS === undefined ? 'never' : `${span(overview.time_s - seenS)} ago`;
    const tracking = percent(zone.quality && zone.quality.tracking_share);
    return {subject: {about: 'zone', id: zone.name}, fields: [
      zone.name,
      stale.has(zone.name) ? [`▲ ${observed}`, 'warning'] : observed,
      percent(zone.coverage),
      weak.has(zone.name) ? [`▲ ${tracking}`, 'warning'] : tracking,
      String(zone.pending_changes + zone.ready_changes + zone.frozen_changes),
    ]};
  });
}

/** @param {Site} site @param {Subject | undefined} chosen */
export function showPanels(site, chosen) {
  const summary = byId('summary');
  if (!summary.children.length) summary.replaceChildren();
  fill(summary, summaryOf(site.overview));
  showList('concerns', [], site.overview.concerns.map(concernRow), 'Nothing needs attention.', chosen);
  showList('vehicles', ['Vehicle', 'Status', 'Bound', 'Match', 'Sensors'], vehicleRows(site),
      site.vehicles.length ? 'No vehicle has that name.' :
                             'No vehicle has reported yet. Start pilotage-client on one.', chosen);
  showList('changes', ['What', 'Likely', 'Waits for', 'Seen by'], changeRows(site),
      'The fleet has seen nothing that the map lacks.', chosen);
  showList('versions', ['Version', 'Published', 'What', 'Seen by'], versionRows(site),
      site.overview.map_version === '1' ? 'The map is as it was surveyed.' :
                                          'The history holds no version.', chosen);
  showList('zones', ['Zone', 'Last observed', 'Coverage', 'Tracking', 'Changes'], zoneRows(site),
      'The map has no tiles.', chosen);
}
