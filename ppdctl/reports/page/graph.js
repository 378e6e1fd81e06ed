// The flowback graph: the value at the top, and each statement's causes under it.
"use strict";

const FIRST_NODES = 9, MOST_NODES = 250, NODE_HEIGHT = 44;

/** @param {Step} node */
function stepName({ kind, variable, value }) {
	const assigned = [variable, value].filter(Boolean).join(" = ");
	/** @type {Record<string, string>} */
	const names = {
		branch: `${variable || "the condition"} was ${value || "tested"}`,
		return: `${variable} returned ${value}`,
		argument: `argument ${assigned}`,
		call: `call ${variable}`,
		outside: `${assigned} (unrecorded code)`,
		initial: `${assigned} (initial value)`,
	};
	return names[kind] ?? assigned;
}

/** @param {Step} node */
const stepPlace = node => [lineName(node), node.thread && `thread ${node.thread}`, node.count > 1 && `×${node.count}`]
	.filter(Boolean).join(" · ");

/** @param {string} tag @param {Record<string, string | number>} attributes @param {(Node | string)[]} children */
function shape(tag, attributes, ...children) {
	const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
	for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
	element.append(...children);
	return element;
}

class Flowback {
	/** @param {Explanation} explanation */
	constructor(explanation) {
		const { root, nodes, edges } = explanation.graph ?? { root: 0, nodes: [], edges: [] };
		const weight = (/** @type {Dependence} */ edge) =>
			["control", "data", "sync", "race"].indexOf(edge.kind);
		this.explanation = explanation;
		this.box = byId("graph");
		this.root = this.current = root;
		this.nodes = new Map(nodes.map(node => [node.id, node]));
		/** @type {Map<number, Map<number, Dependence>>} of several edges between two nodes, the most telling */
		this.causes = new Map(nodes.map(node => [node.id, new Map()]));
		for (const edge of [...edges].sort((a, b) => weight(a) - weight(b)))
			this.causes.get(edge.to)?.set(edge.from, edge);
		/** @type {Set<number>} */
		this.open = new Set();
		/** @type {Map<number, HTMLElement>} */
		this.elements = new Map();
		this.expand(FIRST_NODES);
	}

	/** @param {number} id */
	causesOf(id) {
		return [...(this.causes.get(id)?.keys() ?? [])].filter(cause => cause !== id);
	}

	/** From each node to the one that leads to it, nearest the root first.
	 * @param {boolean} hiddenToo */
	reach(hiddenToo) {
		const reached = new Map([[this.root, this.root]]);
		for (const id of reached.keys())
			for (const cause of hiddenToo || this.open.has(id) ? this.causesOf(id) : [])
				if (!reached.has(cause)) reached.set(cause, id);
		return reached;
	}

	/** Opens nodes, nearest the root first, while no more than so many show.
	 * @param {number} most */
	expand(most) {
		for (const id of this.reach(true).keys()) {
			if (this.open.has(id)) continue;
			const isBare = this.reach(false).size < 3;
			this.open.add(id);
			if (!isBare && this.reach(false).size > most) return void this.open.delete(id);
		}
	}

	/** @param {number} id */
	toggle(id) {
		if (!this.open.delete(id)) this.open.add(id);
		this.draw();
		this.choose(id);
		const cause = this.open.has(id) && this.elements.get(this.causesOf(id)[0]);
		if (cause) reveal(this.box, cause, false);
	}

	/** @param {number | undefined} id */
	choose(id) {
		const node = this.nodes.get(id ?? NaN);
		if (!node) return;
		this.current = node.id;
		pick(node, this);
		this.elements.get(node.id)?.focus({ preventScroll: true });
	}

	/** @param {Place} place @param {boolean} isOwn it is the current node's */
	mark(place, isOwn) {
		if (!this.explanation.graph) return;
		const isThere = (/** @type {number} */ id) => {
			const node = /** @type {Step} */ (this.nodes.get(id));
			return sameLine(node, place) && (!place.thread || place.thread === node.thread);
		};
		const all = this.reach(true), found = isOwn ? this.current : [...all.keys()].find(isThere);
		if (found !== undefined && !this.elements.has(found)) {
			for (let id = found; id !== this.root; ) this.open.add((id = all.get(id) ?? this.root));
			this.draw();
		}
		this.current = found ?? this.current;
		for (const [id, element] of this.elements) {
			element.classList.toggle("picked", isOwn ? id === found : isThere(id));
			element.tabIndex = id === this.current ? 0 : -1;
			if (id === found && (isOwn || picksAreTheUsers)) reveal(this.box, element, true);
		}
		this.describe(isOwn && found !== this.root ? this.nodes.get(this.current) : undefined);
	}

	/** @param {Step} [node] */
	describe(node) {
		const { note, command, limits = [] } = this.explanation;
		const remarks = new Set([note, this.nodes.get(this.root)?.note, ...limits]);
		const deeper = node?.more ?
			` Its causes are beyond this report's depth: run ppdctl why --node ${node.id}.` : "";
		if (node) byId("graph-note").replaceChildren(make("code", stepName(node)), ` ${node.note}${deeper}`);
		else byId("graph-note").replaceChildren(`${[...remarks].join(" ")} `, make("code", command));
	}

	/** @param {number} direction */
	sideways(direction) {
		const { offsetTop } = this.elements.get(this.current) ?? {};
		const row = [...this.elements].filter(([, element]) => element.offsetTop === offsetTop)
			.sort((a, b) => a[1].offsetLeft - b[1].offsetLeft).map(([id]) => id);
		this.choose(row[row.indexOf(this.current) + direction]);
	}

	down() {
		if (!this.open.has(this.current)) this.toggle(this.current);
		const parents = this.reach(false), causes = this.causesOf(this.current);
		this.choose(causes.find(id => parents.get(id) === this.current) ?? causes[0]);
	}

	/** @param {Step} node @param {Point & {width: number}} box */
	drawNode(node, { x, y, width }) {
		const count = this.causesOf(node.id).length, isOpen = this.open.has(node.id);
		const element = make(`div.node.${node.id === this.root ? "root" : node.kind}`,
			make("code", stepName(node)), make("span.faint", stepPlace(node)));
		element.style.cssText = `left:${x - width / 2}px;top:${y - NODE_HEIGHT / 2}px;` +
			`width:${width}px;height:${NODE_HEIGHT}px`;
		element.title = [stepName(node), node.source, node.function, node.note].filter(Boolean).join("\n");
		element.tabIndex = node.id === this.current ? 0 : -1;
		element.setAttribute("role", "button");
		element.onclick = event =>
			count && event.target instanceof HTMLButtonElement ? this.toggle(node.id) :
				this.choose(node.id);
		if (count) element.setAttribute("aria-expanded", String(isOpen));
		if (count || node.more) {
			element.append(make("button", !count ? "…" : isOpen ? "−" : `+${count}`));
			/** @type {HTMLElement} */ (element.lastChild).tabIndex = -1;
		}
		this.elements.set(node.id, element);
		return element;
	}

	draw() {
		this.describe();
		if (!this.explanation.graph)
			return this.box.replaceChildren(make("p",
				`There is no flowback: ${this.explanation.failure}.`));
		const nodes = [...this.reach(false).keys()].flatMap(id => this.nodes.get(id) ?? []);
		const edges = nodes.flatMap(({ id }) =>
			(this.open.has(id) ? [...(this.causes.get(id)?.values() ?? [])] : []))
			.filter(edge => edge.from !== edge.to);
		const label = (/** @type {Dependence} */ edge) =>
			(edge.kind === "race" ? "race" : edge.via.slice(0, 40));
		const layout = new dagre.graphlib.Graph();
		layout.setGraph({ nodesep: 14, edgesep: 10, ranksep: 30, marginx: 14, marginy: 16 });
		// Dagre breaks cycles from its first node on, and names that are numbers would lose their order.
		for (const node of nodes) {
			const width =
				Math.min(310, 24 + Math.max(stepName(node).length * 7.3, stepPlace(node).length * 6.2));
			layout.setNode(`n${node.id}`, { width, height: NODE_HEIGHT });
		}
		for (const edge of edges)
			layout.setEdge(`n${edge.to}`, `n${edge.from}`,
				{ width: label(edge).length * 6.4, height: 0, labeloffset: 5 });
		dagre.layout(layout);

		const { width, height } = layout.graph(), lines =
			shape("svg", { width, height, "aria-hidden": "true" });
		for (const edge of edges) {
			const { points, x = 0, y = 0 } = layout.edge(`n${edge.to}`, `n${edge.from}`);
			const path = shape("path", { d: arrow(points.reverse(), 7) });
			lines.append(shape("g", { class: edge.kind }, path, shape("text", { x, y }, label(edge))));
		}
		this.elements.clear();
		const drawing = make("div.drawing", lines,
			...nodes.map(node => this.drawNode(node, layout.node(`n${node.id}`))));
		drawing.style.cssText = `width:${width}px;height:${height}px`;
		this.box.replaceChildren(drawing);
		reveal(this.box, this.elements.get(this.current) ?? drawing, true);
	}
}

/** @param {() => Flowback} current */
function listenToFlowback(current) {
	const toggle = () => current().toggle(current().current);
	byId("expand-all").onclick = () => {
		current().expand(Math.max(MOST_NODES, 2 * current().elements.size));
		current().draw();
	};
	onKeys(byId("graph"), {
		Enter: toggle, " ": toggle,
		ArrowLeft: () => current().sideways(-1), ArrowRight: () => current().sideways(1),
		ArrowUp: () => current().choose(current().reach(false).get(current().current)),
		ArrowDown: () => current().down(),
	});
}
