// Which part of the map the canvas shows, and the gestures that move it. Places become pixels
// here, in doubles: the canvas's own transform is too coarse for UTM coordinates.
import {byId, penOf} from './words.js';

const LEAST_SCALE = 0.05;  // pixels a metre
const MOST_SCALE = 64;
const CLICK_PX = 4;
/** @type {Record<string, [number, number]>} */
const ARROWS = {ArrowLeft: [80, 0], ArrowRight: [-80, 0], ArrowUp: [0, 80], ArrowDown: [0, -80]};

/** @param {Area} area @returns {Point} */
export function centreOf(area) {
  return {x: (area.min_x + area.max_x) / 2, y: (area.min_y + area.max_y) / 2};
}

export class MapView {
  /**
   * @param {(view: MapView) => void} paint
   * @param {(place: Point) => void} onClick
   */
  constructor(paint, onClick) {
    this.canvas = /** @type {HTMLCanvasElement} */ (byId('map'));
    this.pen = penOf(this.canvas);
    this.paint = paint;
    this.centre = {x: 0, y: 0};
    this.scale = 1;
    this.width = this.canvas.clientWidth;
    this.height = this.canvas.clientHeight;
    /** @type {Area | undefined} */
    this.whole = undefined;
    /** @type {Point | undefined} In pixels. */
    this.pointer = undefined;
    this.due = false;
    new ResizeObserver(() => this.redraw()).observe(this.canvas);
    this.listenToPointer(onClick);
    this.listenToKeys();
  }

  /** @param {number} x */
  px(x) {
    return (x - this.centre.x) * this.scale + this.width / 2;
  }

  /** @param {number} y */
  py(y) {
    return (this.centre.y - y) * this.scale + this.height / 2;
  }

  /** @param {Point} pixel @returns {Point} */
  placeAt(pixel) {
    return {
      x: this.centre.x + (pixel.x - this.width / 2) / this.scale,
      y: this.centre.y - (pixel.y - this.height / 2) / this.scale,
    };
  }

  /**
   * Whether anything this near to a pixel can be seen.
   * @param {number} x @param {number} y
   */
  sees(x, y, marginPx = 0) {
    return Math.min(x, y, this.width - x, this.height - y) > -marginPx;
  }

  /**
   * Left, top, width and height, in whole pixels so that neighbours leave no seam.
   * @param {Area} area @returns {[number, number, number, number]}
   */
  box(area, marginPx = 0) {
    const left = Math.round(this.px(area.min_x)) - marginPx;
    const top = Math.round(this.py(area.max_y)) - marginPx;
    return [left, top, Math.round(this.px(area.max_x)) + marginPx - left,
      Math.round(this.py(area.min_y)) + marginPx - top];
  }

  /**
   * Fits an area into what a card of `leftPx` leaves free.
   * @param {Area} area
   */
  show(area, leastM = 40, leftPx = 0) {
    const covered = leftPx < 0.6 * this.width ? leftPx : 0;
    this.setScale(0.9 * Math.min(
        (this.width - covered) / Math.max(area.max_x - area.min_x, leastM),
        0.9 * this.height / Math.max(area.max_y - area.min_y, leastM)));
    this.centre = centreOf(area);
    this.pan(covered / 2, 0);
  }

  showAll() {
    if (this.whole) this.show(this.whole);
  }

  /** @param {number} scale */
  setScale(scale) {
    this.scale = Math.min(Math.max(scale, LEAST_SCALE), MOST_SCALE);
  }

  /** @param {number} right @param {number} down */
  pan(right, down) {
    this.centre = {x: this.centre.x - right / this.scale, y: this.centre.y + down / this.scale};
    this.redraw();
  }

  /** @param {number} factor */
  zoom(factor, about = {x: this.width / 2, y: this.height / 2}) {
    const held = this.placeAt(about);
    this.setScale(this.scale * factor);
    this.pan(about.x - this.px(held.x), about.y - this.py(held.y));
  }

  redraw() {
    if (this.due) return;
    this.due = true;
    requestAnimationFrame(() => {
      this.due = false;
      this.clear();
      this.paint(this);
      this.measure();
    });
  }

  clear() {
    const {canvas, pen} = this;
    this.width = canvas.clientWidth;
    this.height = canvas.clientHeight;
    const [width, height] = [this.width, this.height].map(px => Math.round(px * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, {width, height});
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.fillStyle = '#0d1013';
    pen.fillRect(0, 0, this.width, this.height);
    pen.font = '12px system-ui, sans-serif';
    pen.textBaseline = 'middle';
  }

  measure() {
    const decade = 10 ** Math.floor(Math.log10(160 / this.scale));
    const lengthM = decade * ([5, 2].find(times => times * decade * this.scale <= 160) || 1);
    byId('scale').textContent = `${lengthM} m`;
    byId('scale').style.width = `${Math.round(lengthM * this.scale)}px`;
    const place = this.pointer ? this.placeAt(this.pointer) : this.centre;
    byId('place').textContent = `x ${place.x.toFixed(1)}, y ${place.y.toFixed(1)}`;
  }

  /**
   * Text on a dark plate, so that it reads over anything.
   * @param {string} text @param {number} x @param {number} y
   */
  label(text, x, y, colour = '#eef2f6') {
    this.pen.fillStyle = '#0d1013d8';
    this.pen.fillRect(x - 3, y - 8, this.pen.measureText(text).width + 6, 16);
    this.pen.fillStyle = colour;
    this.pen.fillText(text, Math.round(x), Math.round(y));
  }

  /** @param {(place: Point) => void} onClick */
  listenToPointer(onClick) {
    const {canvas} = this;
    const pixelOf = (/** @type {MouseEvent} */ event) => ({x: event.offsetX, y: event.offsetY});
    let draggedPx = 0;
    canvas.addEventListener('pointerdown', event => {
      if (!event.isPrimary || event.button !== 0) return;
      canvas.setPointerCapture(event.pointerId);
      this.pointer = pixelOf(event);
      draggedPx = 0;
    });
    canvas.addEventListener('pointermove', event => {
      if (!event.isPrimary) return;
      const [from, to] = [this.pointer, pixelOf(event)];
      this.pointer = to;
      if (!from || !canvas.hasPointerCapture(event.pointerId)) return this.measure();
      draggedPx += Math.hypot(to.x - from.x, to.y - from.y);
      this.pan(to.x - from.x, to.y - from.y);
    });
    canvas.addEventListener('pointerleave', () => this.pointer = undefined);
    canvas.addEventListener('click', event => {
      if (draggedPx < CLICK_PX) onClick(this.placeAt(pixelOf(event)));
    });
    canvas.addEventListener('wheel', event => {
      event.preventDefault();
      const pixels = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? event.deltaY : 30 * event.deltaY;
      this.zoom(2 ** (-pixels / 300), pixelOf(event));
    }, {passive: false});
  }

  listenToKeys() {
    byId('zoom-in').addEventListener('click', () => this.zoom(2));
    byId('zoom-out').addEventListener('click', () => this.zoom(0.5));
    byId('zoom-all').addEventListener('click', () => this.showAll());
    this.canvas.addEventListener('keydown', event => {
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      if (event.key in ARROWS) this.pan(...ARROWS[event.key]);
      else if (event.key === '+' || event.key === '=') this.zoom(2);
      else if (event.key === '-') this.zoom(0.5);
      else if (event.key === '0') this.showAll();
      else return;
      event.preventDefault();
    });
  }
}
