// The source, with the slice and the finding's lines marked.
"use strict";

const LINE_HEIGHT = 18;

/** @param {string} text @param {number} line */
function codeLine(text, line) {
	const element = make("div.line", text);
	element.dataset.line = String(line);
	return element;
}

class Source {
	/** @param {Run} run */
	constructor(run) {
		this.files = run.sources.filter(file => file.text).map(file =>
			({ ...file, lines: file.text.split("\n") }));
		this.box = byId("listing");
		this.menu = /** @type {HTMLSelectElement} */ (byId("files"));
		this.index = -1;
		this.line = 0;
		/** @type {Place[]} */
		this.slice = [];
		/** @type {Place[]} */
		this.sides = [];
	}

	/** Where two files share a name, the text of the line tells which.
	 * @param {Place} place */
	indexOf({ file, line, source = "" }) {
		const exact = this.files.findIndex(each =>
			each.file === file && each.lines[line - 1]?.trimStart().startsWith(source.slice(0, 80).trim()));
		return exact < 0 ? this.files.findIndex(each => each.file === file) : exact;
	}

	/** A few lines around a place.
	 * @param {Place} place */
	excerpt(place) {
		const first = Math.max(1, place.line - 2), lines = this.files[this.indexOf(place)]?.lines;
		if (!lines || !place.line) return [codeLine("(the recording has no source for this)", place.line)];
		return lines.slice(first - 1, first + 4).map((text, i) => {
			const element = codeLine(text, first + i);
			element.classList.toggle("racing", first + i === place.line);
			return element;
		});
	}

	/** @param {Place[]} sides @param {Place[]} slice */
	show(sides, slice) {
		this.sides = sides;
		this.slice = slice;
		fill(this.menu, this.files.map(({ file }) => {
			const count = slice.filter(place => place.file === file).length;
			return make("option", count ? `${file}  (${count})` : file);
		}));
		byId("slice-note").textContent = slice.length ? `${counted(slice.length, "line")} in the slice` : "";
		this.open(this.files.length ? 0 : -1, 0);
	}

	/** @param {number} index of a file, or -1 @param {number} line */
	open(index, line) {
		this.menu.selectedIndex = this.index = index;
		this.line = line;
		this.draw();
		const top = (line - 1) * LINE_HEIGHT - this.box.scrollTop;
		if (top < LINE_HEIGHT || top > this.box.clientHeight - 2 * LINE_HEIGHT)
			this.box.scrollTop += top - this.box.clientHeight / 2;
		this.draw();
	}

	/** Only the lines near those in sight are in the document, as a file may have a hundred thousand. */
	draw() {
		const { box } = this, { file, lines } = this.files[this.index] ?? {};
		if (!lines) return box.replaceChildren(make("p", "The recording has no source for this."));
		const near = Math.min(Math.floor(box.scrollTop / LINE_HEIGHT), lines.length), first =
			Math.max(0, near - 150);
		const [sliced, racing] = [this.slice, this.sides].map(places =>
			new Set(places.filter(place => place.file === file).map(place => place.line)));
		const sheet = make("div", ...lines.slice(first, near + 250).map((text, i) => {
			const line = first + i + 1, element = codeLine(text, line);
			element.classList.toggle("sliced", sliced.has(line));
			element.classList.toggle("racing", racing.has(line));
			element.classList.toggle("picked", line === this.line);
			return element;
		}));
		sheet.style.cssText = `height:${lines.length * LINE_HEIGHT}px;padding-top:${first * LINE_HEIGHT}px`;
		box.replaceChildren(sheet);
	}

	/** @param {Place} place */
	mark(place) {
		if (place.file) this.open(this.indexOf(place), place.line);
	}

	/** @param {number} line */
	choose(line) {
		const { file, lines } = this.files[this.index] ?? {};
		if (lines && line >= 1 && line <= lines.length) pick({ file, line, source: lines[line - 1] }, this);
	}

	/** Goes to the next line of the slice, in any file.
	 * @param {number} direction */
	jump(direction) {
		const file = this.files[this.index]?.file ?? "", order = direction > 0 ? this.slice :
			[...this.slice].reverse();
		const next = order.find(place =>
			place.file === file ? (place.line - this.line) * direction > 0 :
				place.file > file === direction > 0);
		if (order.length) pick(next ?? order[0]);
	}
}

/** @param {() => Source} current */
function listenToSource(current) {
	const box = byId("listing");
	let drawnAt = 0;
	box.onscroll = () => {
		if (Math.abs(box.scrollTop - drawnAt) < 50 * LINE_HEIGHT) return;
		drawnAt = box.scrollTop;
		current().draw();
	};
	box.onclick = ({ target }) =>
		getSelection()?.type !== "Range" &&
			current().choose(Number(/** @type {HTMLElement} */ (target).dataset.line));
	byId("files").onchange = () => {
		const { menu, files, slice } = current();
		current().open(menu.selectedIndex,
			slice.find(place => place.file === files[menu.selectedIndex].file)?.line ?? 0);
	};
	onKeys(box, {
		ArrowUp: () => current().choose(current().line - 1), ArrowDown: () =>
			current().choose(current().line + 1),
		p: () => current().jump(-1), n: () => current().jump(1),
	});
}
