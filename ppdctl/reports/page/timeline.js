// The timeline. It draws by the pixel, so its speed does not depend on the number of events.
"use strict";

const GUTTER = 190, AXIS = 22, ROW = 22, MARGIN = 14, MOST_ARROWS = 400;

/** The events of a run, unpacked. */
class Events {
	/** @param {Run} run */
	constructor(run) {
		const { packed, events, edges, waits } = run.timeline, bytes = atob(packed);
		let offset = 0;
		const number = () => {
			for (let value = 0, scale = 1; ; scale *= 128) {
				const byte = bytes.charCodeAt(offset++);
				value += (byte & 127) * scale;
				if (!(byte & 128)) return value;
			}
		};
		const difference = (coded = number()) => (coded % 2 ? -(coded + 1) / 2 : coded / 2);
		const spans = (/** @type {number} */ count) => {
			const pairs = new Uint32Array(2 * count);
			for (let i = 0, from = 0; i < count; i++) {
				pairs[2 * i] = from += difference();
				pairs[2 * i + 1] = from + difference();
			}
			return pairs;
		};
		this.times = new Float64Array(events + 1);
		this.threads = new Uint32Array(events);
		this.sorts = new Uint32Array(events);
		this.end = 1;
		for (let i = 0, time = 0; i < events; i++) {
			this.times[i] = time += difference();
			this.threads[i] = number();
			this.sorts[i] = number();
			if (time > this.end) this.end = time;
		}
		for (const finding of run.findings)
			for (const side of sidesOf(finding)) this.end = Math.max(this.end, side.time ?? 0);
		// A wait that never ended runs to the edge.
		this.times[events] = this.end * 1.02;
		this.edges = spans(edges);
		/** @type {Lane[]} */
		this.lanes = [];
		/** @type {number[]} by thread */
		this.rows = [];
		this.addLanes(run);
		this.fillLanes(spans(waits));
	}

	/** @param {Run} run */
	addLanes(run) {
		const add = (/** @type {string} */ label, thread = -1) =>
			this.lanes.push({ label, thread, events: [], waits: [], waited: [] }) - 1;
		const processes = new Map(run.processes.map(process => [process.pid, process]));
		let pid = -1;
		for (const thread of [...run.threads].sort((a, b) => a.pid - b.pid)) {
			const { name = "", ending = "" } = processes.get(thread.pid) ?? {};
			if (thread.pid !== pid) add(`${name}  ·  process ${thread.pid}${ending && `  ·  ${ending}`}`);
			this.rows[thread.thread] = add(threadName(thread.thread, thread.name), thread.thread);
			pid = thread.pid;
		}
		if (this.threads.includes(0)) this.rows[0] = add("other threads", 0);
	}

	/** @param {Uint32Array} waits */
	fillLanes(waits) {
		const { lanes, rows, threads, times } = this;
		for (let i = 0; i < threads.length; i++) lanes[rows[threads[i]]]?.events.push(i);
		for (let i = 0; i < waits.length; i += 2) {
			const lane = lanes[rows[threads[waits[i]]]], last = lane.waited.length - 1;
			lane.waited.push(last < 0 ? 0 : lane.waited[last] +
				lane.waits[2 * last + 1] - lane.waits[2 * last]);
			lane.waits.push(times[waits[i]], times[waits[i + 1]]);
		}
	}

	/** How many of a lane's events come before a time.
	 * @param {Lane} lane @param {number} time */
	before(lane, time) {
		return search(lane.events.length, i => this.times[lane.events[i]] < time);
	}

	/** How long a lane had waited by a time.
	 * @param {Lane} lane @param {number} time */
	waitedBy(lane, time) {
		const i = search(lane.waited.length, k => lane.waits[2 * k] < time) - 1;
		return i < 0 ? 0 : lane.waited[i] + Math.min(time, lane.waits[2 * i + 1]) - lane.waits[2 * i];
	}
}

/** @param {number} time @param {number} step the least difference that must show */
function timeName(time, step) {
	const size = Math.max(time, step);
	const [unit, name] = size >= 1e9 ? [1e9, "s"] : size >= 1e6 ? [1e6, "ms"] : [1e3, "µs"];
	return `${(time / unit).toFixed(Math.min(9, Math.max(0, Math.ceil(Math.log10(unit / step)))))} ${name}`;
}

class Timeline {
	/** @param {Run} run */
	constructor(run) {
		this.run = run;
		this.events = new Events(run);
		this.box = byId("lanes");
		this.canvas = /** @type {HTMLCanvasElement} */ (this.box.querySelector("canvas"));
		this.pen = /** @type {CanvasRenderingContext2D} */ (this.canvas.getContext("2d"));
		this.from = this.to = this.width = 0;
		this.row = this.event = -1;
		/** @type {Finding | undefined} */
		this.finding = undefined;
		/** @type {boolean[]} by sort: its events are at the picked line */
		this.marked = [];
		/** @type {Record<string, string>} */
		this.colours = {};
	}

	/** @param {Finding} finding */
	show(finding) {
		this.finding = finding;
		byId("zoom-finding").toggleAttribute("disabled", !this.findingTimes().length);
		this.view(-Infinity, Infinity);
	}

	findingTimes() {
		return (this.finding ? sidesOf(this.finding) : []).flatMap(side => side.time ?? []);
	}

	/** @param {number} from @param {number} to */
	view(from, to) {
		const whole = this.events.end * 1.02, span = Math.min(whole, Math.max(to - from, 100));
		this.from = Math.max(0, Math.min(from, whole - span));
		this.to = this.from + span;
		this.draw();
	}

	/** @param {number} factor @param {number} [centre] the time that stays where it is */
	zoom(factor, centre = this.events.times[this.event] ?? (this.from + this.to) / 2) {
		if (centre < this.from || centre > this.to) centre = (this.from + this.to) / 2;
		factor = Math.max(factor, 100 / (this.to - this.from));
		this.view(centre - (centre - this.from) * factor, centre + (this.to - centre) * factor);
	}

	/** @param {number} share of the width */
	pan(share) {
		const shift = (this.to - this.from) * share;
		this.view(this.from + shift, this.to + shift);
	}

	zoomToFinding() {
		const times = this.findingTimes(), first = Math.min(...times), last = Math.max(...times);
		const room = Math.max((last - first) / 2, 5000);
		this.view(first - room, last + room);
	}

	/** @param {number} time */
	x(time) {
		return GUTTER + ((time - this.from) / (this.to - this.from)) * (this.width - GUTTER - MARGIN);
	}

	/** @param {number} x */
	time(x) {
		return this.from + ((x - GUTTER) / (this.width - GUTTER - MARGIN)) * (this.to - this.from);
	}

	/** @param {number} row */
	y(row) {
		return AXIS + (row + 0.5) * ROW - this.box.scrollTop;
	}

	/** @param {Place} place @param {boolean} isOwn it is the picked event's */
	mark(place, isOwn) {
		this.marked = this.run.timeline.catalogue.map(sort => sameLine(sort, place));
		if (!isOwn) {
			this.event = -1;
			this.row = this.events.rows[place.thread ?? -1] ?? -1;
			this.describe(-1);
		}
		const top = this.row * ROW - this.box.scrollTop, { time = this.from } = place;
		this.draw();
		if (this.row >= 0 && (top < 0 || top + AXIS + ROW > this.box.clientHeight))
			this.box.scrollTop += top - this.box.clientHeight / 2;
		if (time < this.from || time > this.to) this.pan((time - this.from) / (this.to - this.from) - 0.5);
	}

	/** @param {number} x @param {number} y */
	eventAt(x, y) {
		const lane = this.events.lanes[Math.floor((y + this.box.scrollTop - AXIS) / ROW)];
		if (!lane || x < GUTTER || y < AXIS) return -1;
		const time = this.time(x), next = this.events.before(lane, time);
		const gap = (/** @type {number} */ i) => Math.abs(this.x(this.events.times[lane.events[i]]) - x);
		const nearest = gap(next) < gap(next - 1) || !next ? next : next - 1;
		// Away from any event, the one before says what the thread was doing, such as waiting.
		return lane.events[gap(nearest) < 6 ? nearest : next - 1] ?? -1;
	}

	/** @param {number} event or -1 */
	describe(event) {
		const { times, threads, sorts, lanes, rows } = this.events, lane = lanes[rows[threads[event]]];
		let text = "Drag to pan, Ctrl-scroll or double-click to zoom, and click an event to see its line.";
		if (lane) {
			const sort = this.run.timeline.catalogue[sorts[event]], time = times[event];
			const wait = 2 * search(lane.waited.length, i => lane.waits[2 * i] < time), end =
				lane.waits[wait + 1];
			const waited = end > this.events.end ? "to the end" : timeName(end - time, (end - time) / 100);
			text = [timeName(time, 1), lane.label, `${sort.kind} ${sort.object}`, lineName(sort),
				sort.function,
				lane.waits[wait] === time && `waited ${waited}`].filter(Boolean).join("  ·  ");
		}
		byId("status").textContent = text;
	}

	/** @param {number} event or -1 */
	pickEvent(event) {
		if (event < 0) return;
		const { times, threads, sorts, rows } = this.events;
		this.event = event;
		this.row = rows[threads[event]];
		this.describe(event);
		pick({ ...this.run.timeline.catalogue[sorts[event]], thread: threads[event], time: times[event] },
			this);
	}

	/** @param {number} along so many events @param {number} across so many threads */
	step(along, across) {
		const { lanes, times } = this.events;
		let row = this.row + across;
		while (row < 0 ? across >= 0 : lanes[row] && !lanes[row].events.length) row += across || 1;
		if (!lanes[row]) return;
		const { events } = lanes[row], isOwn = row === this.row && this.event >= 0;
		const next = isOwn ? search(events.length, i => events[i] < this.event) + along
			: this.events.before(lanes[row], times[this.event] ?? this.from);
		this.pickEvent(events[Math.max(0, Math.min(next, events.length - 1))]);
	}

	/** A click on a race's mark picks that race.
	 * @param {number} x @param {number} y */
	click(x, y) {
		for (const finding of [this.finding ?? [], this.run.findings].flat()) {
			const side = sidesOf(finding).find(({ time = NaN, thread = 0 }) =>
				Math.hypot(this.x(time) - x, this.y(this.events.rows[thread]) - y) < 8);
			if (!side) continue;
			const { from, to } = this;
			choose(finding);
			this.view(from, to);
			return pick(side);
		}
		this.pickEvent(this.eventAt(x, y));
	}

	draw() {
		const { canvas, pen, box, events } = this, whole = AXIS + events.lanes.length * ROW + 4;
		const style = getComputedStyle(box);
		/** @type {HTMLElement} */ (canvas.parentElement).style.height = `${whole}px`;
		this.width = box.clientWidth;
		canvas.style.height = `${box.clientHeight}px`;
		canvas.width = this.width * devicePixelRatio;
		canvas.height = box.clientHeight * devicePixelRatio;
		pen.scale(devicePixelRatio, devicePixelRatio);
		pen.textBaseline = "middle";
		for (const name of "panel ink faint rule accent picked race running waiting tick sync".split(" "))
			this.colours[name] = style.getPropertyValue(`--${name}`);

		const first = Math.floor(box.scrollTop / ROW), last = first + box.clientHeight / ROW;
		for (let row = first; row < Math.min(last, events.lanes.length); row++) this.drawLane(row);
		pen.save();
		pen.beginPath();
		pen.rect(GUTTER - 8, AXIS, this.width, whole);
		pen.clip();
		this.drawArrows();
		for (const finding of this.run.findings) if (finding !== this.finding) this.drawFinding(finding, 3.5);
		if (this.finding) this.drawFinding(this.finding, 6);
		if (this.event >= 0) this.paint("accent", this.x(events.times[this.event]) - 1, this.y(this.row) - 11,
			3, 22);
		pen.restore();
		this.drawAxis();
	}

	/** @param {string} colour @param {number} x @param {number} y @param {number} width @param {number} height */
	paint(colour, x, y, width, height, alpha = 1) {
		this.pen.globalAlpha = alpha;
		this.pen.fillStyle = this.colours[colour];
		this.pen.fillRect(x, y, width, height);
		this.pen.globalAlpha = 1;
	}

	/** @param {string} colour @param {string} text @param {number} x @param {number} y */
	write(colour, text, x, y, weight = 400) {
		this.pen.font = `${weight} 11px system-ui, sans-serif`;
		this.pen.fillStyle = this.colours[colour];
		this.pen.fillText(text, x, y);
	}

	drawAxis() {
		const rough = this.time(GUTTER + 110) - this.from, power = 10 ** Math.floor(Math.log10(rough));
		const step = power * ([1, 2, 5].find(factor => factor * power >= rough) ?? 10);
		this.paint("panel", 0, 0, this.width, AXIS);
		this.paint("rule", 0, AXIS - 1, this.width, 1);
		for (let time = Math.ceil(this.from / step) * step; time < this.to; time += step) {
			this.paint("faint", Math.round(this.x(time)), AXIS - 7, 1, 6);
			this.write("faint", time ? timeName(time, step) : "0", this.x(time) + 4, 10);
		}
	}

	/** A pixel is as green as the share of its time that the thread ran.
	 * @param {number} row */
	drawLane(row) {
		const { events } = this, lane = events.lanes[row], y = this.y(row);
		if (lane.thread < 0) return this.write("ink", lane.label, 12, y + 1, 600);
		if (row === this.row) this.paint("picked", 0, y - ROW / 2, this.width, ROW);
		this.write("ink", lane.label.length > 26 ? `${lane.label.slice(0, 25)}…` : lane.label, 22, y);
		if (!lane.events.length) return;

		const lastKind = this.run.timeline.catalogue[events.sorts[lane.events[lane.events.length - 1]]].kind;
		const end = Math.max(events.times[lane.events[lane.events.length - 1]],
			lane.waits[lane.waits.length - 1] ?? 0,
			...this.run.findings.map(found =>
				(found.type === "crash" && found.thread === lane.thread && found.time) || 0));
		const left = Math.max(GUTTER, Math.floor(this.x(events.times[lane.events[0]])));
		const right = Math.min(this.width - MARGIN, Math.floor(this.x(end)) + 1);
		let count = events.before(lane, this.time(left)), waited = events.waitedBy(lane, this.time(left));
		if (right > left) this.paint("waiting", left, y - 6, right - left, 12);
		// The log does not say how long a thread went on after its last event.
		if (!/^(thread_end|exit)$/.test(lastKind))
			this.paint("waiting", Math.max(right, GUTTER), y, this.width - MARGIN - Math.max(right, GUTTER),
				1);
		for (let x = left; x < right; x++) {
			const time = this.time(x + 1), nowCount = events.before(lane, time), nowWaited =
				events.waitedBy(lane, time);
			const ran = 1 - (nowWaited - waited) / (time - this.time(x));
			if (ran > 0.01) this.paint("running", x, y - 6, 1, 12, Math.min(1, ran));
			if (nowCount > count) {
				const height = Math.min(12, 3 + Math.log2(nowCount - count) * 0.6);
				const isMarked = lane.events.slice(count, Math.min(nowCount, count + 16))
					.some(event => this.marked[events.sorts[event]]);
				this.paint(isMarked ? "accent" : "tick", x, y + 6 - height, 1, height +
					(isMarked ? 4 : 0), 0.85);
			}
			count = nowCount;
			waited = nowWaited;
		}
	}

	drawArrows() {
		const { edges, times, threads, rows } = this.events, { pen } = this, shown = [];
		let count = 0;
		for (let i = 0; i < edges.length; i += 2) {
			const from = times[edges[i]], to = times[edges[i + 1]];
			if ((from >= this.from && from <= this.to) || (to >= this.from && to <= this.to))
				if (++count <= MOST_ARROWS) shown.push(i);
		}
		const { events, omitted } = this.run.timeline;
		byId("timeline-note").textContent = counted(events, "event") +
			(omitted ? `, of ${(events + omitted).toLocaleString("en")}` : "") +
			(count > MOST_ARROWS ? `. Zoom in to see the ${counted(count, "arrow")} here.` : "");
		pen.strokeStyle = pen.fillStyle = this.colours.sync;
		pen.globalAlpha = count > 80 ? 0.55 : 0.9;
		for (const i of count > MOST_ARROWS ? [] : shown) {
			const [from, to] = [edges[i], edges[i + 1]].map(e =>
				({ x: this.x(times[e]), y: this.y(rows[threads[e]]) }));
			const side = Math.sign(to.y - from.y) * 6;
			pen.stroke(new Path2D(arrow([{ x: from.x, y: from.y + side }, { x: to.x, y: to.y - side }],
				5)));
		}
		pen.globalAlpha = 1;
	}

	/** @param {Finding} finding @param {number} size */
	drawFinding(finding, size) {
		const { pen } = this, points = sidesOf(finding).flatMap(({ time, thread = 0 }) =>
			time === undefined ? [] : { x: this.x(time), y: this.y(this.events.rows[thread]) });
		pen.strokeStyle = pen.fillStyle = this.colours.race;
		pen.lineWidth = finding === this.finding ? 2 : 0.7;
		pen.setLineDash([4, 3]);
		if (points.length > 1) pen.stroke(new Path2D(`M${points.map(({ x, y }) => `${x} ${y}`).join("L")}`));
		pen.setLineDash([]);
		pen.strokeStyle = this.colours.panel;
		for (const { x, y } of points) {
			const diamond =
				new Path2D(`M${x - size} ${y}l${size} ${-size}l${size} ${size}l${-size} ${size}z`);
			pen.stroke(diamond);
			pen.fill(diamond);
		}
	}
}

/** @param {() => Timeline} current */
function listenToTimeline(current) {
	const box = byId("lanes"), canvas = /** @type {HTMLCanvasElement} */ (box.querySelector("canvas"));
	let dragged = 0, lastX = 0;
	const zoomIn = () => current().zoom(0.5), zoomOut = () => current().zoom(2);
	const whole = () => current().view(-Infinity, Infinity);
	canvas.onpointerdown = event => {
		canvas.setPointerCapture(event.pointerId);
		dragged = 0;
		lastX = event.clientX;
	};
	canvas.onpointermove = event => {
		if (!event.buttons) return current().describe(current().eventAt(event.offsetX, event.offsetY));
		dragged += Math.abs(event.clientX - lastX);
		current().pan((lastX - event.clientX) / (box.clientWidth - GUTTER - MARGIN));
		lastX = event.clientX;
	};
	canvas.onpointerleave = () => current().describe(current().event);
	canvas.onclick = event => dragged < 4 && current().click(event.offsetX, event.offsetY);
	canvas.ondblclick = event => current().zoom(0.25, current().time(event.offsetX));
	canvas.onwheel = event => {
		const sideways = event.shiftKey ? event.deltaX || event.deltaY : event.deltaX;
		if (event.ctrlKey || event.metaKey) current().zoom(1.004 ** event.deltaY,
			current().time(event.offsetX));
		else if (event.shiftKey || Math.abs(sideways) > Math.abs(event.deltaY)) current().pan(sideways / 800);
		else return;
		event.preventDefault();
	};
	box.onscroll = window.onresize = () => current().draw();
	byId("zoom-in").onclick = zoomIn;
	byId("zoom-out").onclick = zoomOut;
	byId("zoom-all").onclick = whole;
	byId("zoom-finding").onclick = () => current().zoomToFinding();
	onKeys(box, {
		"+": zoomIn, "=": zoomIn, "-": zoomOut, "0": whole,
		",": () => current().step(-1, 0), ".": () => current().step(1, 0),
		ArrowLeft: () => current().pan(-0.2), ArrowRight: () => current().pan(0.2),
		ArrowUp: () => current().step(0, -1), ArrowDown: () => current().step(0, 1),
	});
}
