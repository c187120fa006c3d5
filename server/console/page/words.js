// Numbers and messages in words, and the only ways by which text enters the page.

export const DAY_S = 86400;

/** @param {string} id */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/** @param {string} tag @param {string} text */
export function element(tag, text, className = '') {
  const made = document.createElement(tag);
  made.textContent = text;
  made.className = className;
  return made;
}

/** @param {HTMLElement} canvas */
export function penOf(canvas) {
  const pen = /** @type {HTMLCanvasElement} */ (canvas).getContext('2d');
  return /** @type {CanvasRenderingContext2D} */ (pen);
}

/**
 * "STATUS_LOST" gives "lost".
 * @param {string} name
 */
export function lastWord(name) {
  return name.slice(name.lastIndexOf('_') + 1).toLowerCase();
}

/** @param {number} seconds */
export function span(seconds) {
  if (seconds < 120) return `${Math.max(0, Math.round(seconds))} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  if (seconds < 2 * DAY_S) return `${Math.round(seconds / 3600)} h`;
  return `${Math.round(seconds / DAY_S)} days`;
}

/** @param {number | undefined} share */
export function percent(share) {
  if (share === undefined) return '–';
  return `${Math.min(Math.round(100 * share), share < 1 - 1e-6 ? 99 : 100)}%`;
}

/** @param {number} count @param {string} noun */
export function counted(count, noun) {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** @param {string[]} names */
export function some(names, most = 1) {
  const rest = names.length - most;
  return names.slice(0, most).join(', ') + (rest > 0 ? ` +${rest}` : '');
}

/** @param {string} kind */
export function kindWords(kind) {
  return lastWord(kind) === 'ground' ? 'ground changed' : lastWord(kind);
}

/** @param {Change} change */
export function waitWords(change) {
  if (change.state === 'STATE_READY') return 'approval';
  return change.state === 'STATE_FROZEN' ? 'its zone to be unfrozen' : change.waits_for;
}

/** @param {MapVersion} version */
export function versionWords(version) {
  const kinds = version.kinds.map(kindWords).join(', ');
  const by = version.actor ? ` by ${version.actor}` : '';
  switch (lastWord(version.cause)) {
    case 'fleet': return kinds;
    case 'approval': return `${kinds}; approved${by}`;
    case 'rollback': return `version ${version.undoes} rolled back${by}`;
    case 'resurvey': return `resurveyed${by}`;
    default: return `restored${by}`;
  }
}
