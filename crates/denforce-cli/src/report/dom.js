/* exported byId, format, make, Pen */

/** @param {string} id */
const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
/** @param {number} number */
const format = (number) => number.toLocaleString("en-US");

/** An element. Strings become text nodes, so no name is ever read as markup.
 * @param {string} tag @param {string} className @param {(Node | string)[]} children */
function make(tag, className, ...children) {
  const element = document.createElement(tag);
  element.className = className;
  element.append(...children);
  return element;
}

/** A cleared canvas, in CSS pixels and the page's colours. */
class Pen {
  /** @param {string} id */
  constructor(id) {
    const canvas = /** @type {HTMLCanvasElement} */ (byId(id));
    this.width = Math.max(canvas.clientWidth, 1);
    this.height = canvas.clientHeight;
    canvas.width = this.width * devicePixelRatio;
    canvas.height = this.height * devicePixelRatio;
    this.context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    this.context.scale(devicePixelRatio, devicePixelRatio);
    this.style = getComputedStyle(canvas);
    this.colour = "";
  }

  /** @param {string} colour a CSS variable, or a colour @param {number} opacity */
  use(colour, opacity) {
    if (colour !== this.colour) this.context.fillStyle = this.style.getPropertyValue((this.colour = colour)) || colour;
    this.context.globalAlpha = opacity;
  }

  /** @param {string} colour @param {number} opacity @param {[number, number, number, number]} rectangle */
  box(colour, opacity, ...rectangle) {
    this.use(colour, opacity);
    if (opacity) this.context.fillRect(...rectangle);
  }

  /** Centres a text in a width, or as much of it as fits.
   * @param {string} text @param {string} colour @param {number} x @param {number} y @param {number} width */
  fitted(text, colour, x, y, width) {
    if (width < 9) return;
    this.use(colour, 1);
    this.context.font = "10px system-ui, sans-serif";
    const letters = [...text].slice(0, Math.ceil(width / 3));
    const measure = () => this.context.measureText(letters.join("")).width;
    while (letters.length && measure() > width - 2) letters.pop();
    this.context.fillText(letters.join(""), x + (width - measure()) / 2, y);
  }

  /** @param {string} text @param {number} x @param {number} y */
  label(text, x, y) {
    this.use("--faint", 1);
    this.context.font = "11px system-ui, sans-serif";
    const { width } = this.context.measureText(text);
    if (x >= width / 2 - 1 && x + width / 2 <= this.width + 1) this.context.fillText(text, x - width / 2, y);
  }
}
