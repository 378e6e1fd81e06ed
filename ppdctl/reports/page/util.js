// What the views share. Text reaches the document only as text nodes and attribute values.
"use strict";

/** Controls, and the marks that reorder what follows them, are spelled out.
 * @param {string} text */
function harmless(text) {
	return text.replace(/\r(?=\n)/g, "").replace(/[^\P{Cc}\n\t]|[\p{Bidi_Control}\u2028\u2029]/gu, mark => {
		const code = mark.charCodeAt(0).toString(16);
		return code.length > 2 ? `\\u${code.padStart(4, "0")}` : `\\x${code.padStart(2, "0")}`;
	});
}

/** @param {string} id */
const byId = id => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {string} name a tag, then classes after dots @param {(Node | string)[]} children */
function make(name, ...children) {
	const [tag, ...classes] = name.split(".");
	const element = document.createElement(tag);
	element.className = classes.join(" ");
	element.append(...children);
	return element;
}

/** @param {Element} parent @param {Node[]} children of any number */
function fill(parent, children) {
	parent.replaceChildren();
	for (const child of children) parent.append(child);
	return parent;
}

/** @param {number} number @param {string} noun @param {string} [ending] */
const counted = (number, noun, ending = "s") => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : ending}`;

/** @param {string} path */
const baseName = path => path.slice(path.lastIndexOf("/") + 1);

/** @param {Place} place */
const lineName = place => baseName(place.file) + (place.line ? `:${place.line}` : "");

/** @param {number | undefined} thread @param {string | undefined} name */
const threadName = (thread, name) => (thread ? `thread ${thread}${name ? ` “${name}”` : ""}` : "");

/** @param {Place} a @param {Place} b */
const sameLine = (a, b) => a.line > 0 && a.line === b.line && a.file === b.file;

/** The first index below `count` that is not before, or `count`.
 * @param {number} count
 * @param {(index: number) => boolean} isBefore */
function search(count, isBefore) {
	let low = 0;
	while (low < count) {
		const middle = (low + count) >>> 1;
		if (isBefore(middle)) low = middle + 1;
		else count = middle;
	}
	return low;
}

/** @param {HTMLElement | Document} element @param {Record<string, () => void>} actions by key */
function onKeys(element, actions) {
	element.addEventListener("keydown", event => {
		const { key, ctrlKey, metaKey, altKey, target } = /** @type {KeyboardEvent} */ (event);
		if (!actions[key] || ctrlKey || metaKey || altKey || target instanceof HTMLSelectElement) return;
		event.preventDefault();
		actions[key]();
	});
}

/** Scrolls `box` alone, and only if `element` is out of sight.
 * @param {HTMLElement} box @param {Element} element
 * @param {boolean} sideways */
function reveal(box, element, sideways) {
	const outer = box.getBoundingClientRect(), inner = element.getBoundingClientRect();
	if (inner.top < outer.top || inner.bottom > outer.bottom - 12)
		box.scrollTop += (inner.top + inner.bottom - outer.top - outer.bottom) / 2;
	if (sideways && (inner.left < outer.left || inner.right > outer.right))
		box.scrollLeft += (inner.left + inner.right - outer.left - outer.right) / 2;
}

/** The accesses, the waits or the crash.
 * @param {Finding} finding @returns {Stacked[]} */
function sidesOf(finding) {
	if (finding.type === "race") return finding.accesses;
	if (finding.type === "deadlock") return finding.threads;
	return finding.type === "crash" ? [finding] : [];
}

/** A smooth path near the points, with a head at the last.
 * @param {Point[]} points @param {number} size */
function arrow(points, size) {
	const [last, tip] = points.slice(-2), angle = Math.atan2(tip.y - last.y, tip.x - last.x);
	const curves = points.slice(1, -1).map(({ x, y }, i) =>
		`Q${x} ${y} ${(x + points[i + 2].x) / 2} ${(y + points[i + 2].y) / 2}`);
	const [left, right] = [angle - 0.45, angle + 0.45].map(turn =>
		`${tip.x - size * Math.cos(turn)} ${tip.y - size * Math.sin(turn)}`);
	return `M${points[0].x} ${points[0].y}${curves.join("")}L${tip.x} ${tip.y}M${left}L${tip.x} ${tip.y}L${right}`;
}
