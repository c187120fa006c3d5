// The card that shows a change, or a version, before and after.
import {centreOf} from './map_view.js';
import {askPicture} from './sheets.js';
import {byId, kindWords, penOf, percent, some, span, versionWords, waitWords} from './words.js';

const MOST_SIDE_M = 128;
const MARGIN_M = 8;
const MOST_WITNESSES = 12;

let wanted = '';  // what the pictures show, or are about to
let loading = false;
let failed = false;  // the last time, so that the reason stays while it is tried again

/** @param {string} route @param {string} note */
async function load(route, note) {
  const asked = wanted;
  loading = true;
  try {
    const both = await askPicture(route);
    if (asked !== wanted) return;
    ['before', 'after'].forEach((id, index) => {
      const pen = penOf(byId(id));
      const {width, height} = pen.canvas;
      pen.clearRect(0, 0, width, height);
      pen.drawImage(both, index * both.height, 0, both.height, both.height, 0, 0, width, height);
    });
    failed = false;
    byId('pair').hidden = false;
    byId('comparison-note').textContent = note;
  } catch (fault) {
    if (asked !== wanted) return;
    byId('comparison-note').textContent = `No pictures: ${/** @type {Error} */ (fault).message}`;
    failed = true;
    wanted = '';
  } finally {
    loading = false;
  }
}

/**
 * @param {string} route Without its window.
 * @param {Area} area
 * @param {Point} looking Where the map is centred, which chooses a part of a large area.
 * @param {number} edition Changes when the pictures may have.
 */
function showPictures(route, area, looking, edition) {
  const extentM = Math.max(area.max_x - area.min_x, area.max_y - area.min_y);
  const side = Math.min(Math.ceil(extentM) + MARGIN_M, MOST_SIDE_M);
  const centre = extentM > side ? looking : centreOf(area);
  const [x, y] = [centre.x, centre.y].map(middle => Math.round(middle - side / 2));
  const whole = `${route}&x=${x}&y=${y}&side=${side}`;
  if (!wanted.startsWith(`${route}&`)) {
    byId('pair').hidden = true;
    if (!failed) byId('comparison-note').textContent = 'Drawing…';
    wanted = `${route}&`;
  }
  if (loading || wanted === `${whole} ${edition}`) return;
  wanted = `${whole} ${edition}`;
  load(whole, `${side} m across. Pink structure is in only one of the two.` +
      (extentM > side ? ' This is the middle of the map view: pan to compare other parts.' : ''));
}

/** @param {string[]} texts The title, the facts and the two captions. */
function showCard(...texts) {
  byId('comparison').hidden = false;
  ['comparison-title', 'comparison-facts', 'before-title', 'after-title'].forEach((id, index) => {
    byId(id).textContent = texts[index] || '';
  });
}

/** @param {string} title @param {string} facts */
function showWithoutPictures(title, facts) {
  showCard(title, facts);
  wanted = '';
  byId('pair').hidden = true;
  byId('comparison-note').textContent = '';
}

/** @param {Site} site @param {Subject | undefined} subject @param {Point} looking */
export function showComparison(site, subject, looking) {
  const ago = (/** @type {number} */ timeS) => `${span(site.overview.time_s - timeS)} ago`;
  if (subject && subject.about === 'change') {
    const change = site.changes.find(({id}) => String(id) === subject.id);
    if (!change) {
      return showWithoutPictures(`Change ${subject.id}`,
          'It no longer waits: it was published, dismissed, disproved or joined to another.');
    }
    showCard(`Change ${change.id}: ${kindWords(change.kind)}, ${percent(change.probability)} likely`,
        `Seen by ${some(change.witnesses, MOST_WITNESSES)}, first ${ago(change.first_seen_s)} and ` +
        `last ${ago(change.last_seen_s)}. It waits for ${waitWords(change)}.`,
        'Before: the map now', 'After: if published');
    return showPictures(`change.png?id=${change.id}`, change.area, looking, change.last_seen_s);
  }
  const version = subject && subject.about === 'version' &&
      site.versions.find(one => one.version === subject.id);
  if (!version) {
    byId('comparison').hidden = true;
    return;
  }
  const title = `Version ${version.version}: ${versionWords(version)}`;
  const facts = `Published ${ago(version.time_s)}.` +
      (version.witnesses.length ? ` Seen by ${some(version.witnesses, MOST_WITNESSES)}.` : '');
  if (!version.area) return showWithoutPictures(title, `${facts} It changed no tile.`);
  showCard(title, facts, 'Before', `After: version ${version.version}`);
  showPictures(`version.png?id=${version.version}`, version.area, looking, 0);
}
