// The list of findings, the one that is chosen, and what ties the views together.
"use strict";

/** @type {Data} */
const data = JSON.parse(byId("data").textContent ?? "", (key, value) =>
	typeof value === "string" && key !== "packed" ? harmless(value) : value);

const TYPES = ["crash", "race", "deadlock", "question", "run"];

const entries = data.runs.flatMap(run => {
	/** @type {Finding[]} */
	const findings = run.findings.length ? run.findings : [{ type: "run", id: 0, explanations: [] }];
	return findings.map(finding => ({ run, finding, element: make("div.finding") }));
}).sort((a, b) => TYPES.indexOf(a.finding.type) - TYPES.indexOf(b.finding.type) || a.finding.id - b.finding.id);

let chosen = entries[0];
let timeline = new Timeline(chosen.run), source = new Source(chosen.run);
let flowback = new Flowback({ expression: "", command: "", note: "" });

// A finding opens at the root of its graph, wherever its first line is.
let picksAreTheUsers = false;

/** Shows a line in every view.
 * @param {Place} place @param {object} [view] that it was picked in */
function pick(place, view) {
	const isThere = (/** @type {typeof chosen} */ entry) =>
		entry.run === chosen.run && sidesOf(entry.finding).some(side => sameLine(side, place));
	const other = view === source && !isThere(chosen) && !source.slice.some(line => sameLine(line, place)) &&
		entries.find(isThere);
	if (other) choose(other.finding);
	for (const entry of entries) entry.element.classList.toggle("related", isThere(entry));
	timeline.mark(place, view === timeline);
	flowback.mark(place, view === flowback);
	source.mark(place);
}

/** @param {Finding} finding */
function title(finding) {
	const badge = (/** @type {string} */ text) => make(`span.badge.${finding.certainty ?? finding.type}`, text);
	switch (finding.type) {
	case "race": return [badge(`Race ${finding.id}`), make("code", finding.variable)];
	case "deadlock": return [badge(`Deadlock ${finding.id}`), counted(finding.threads.length, "thread")];
	case "crash": return [badge("Crash"), `${finding.signal} in `,
		make("code", finding.function || "unrecorded code")];
	case "question": return [badge("Why"), make("code", finding.explanations[0].expression)];
	default: return [badge("Run"), "No races or deadlocks found"];
	}
}

/** @param {Finding} finding */
function facts(finding) {
	const race = finding.type === "race" ? finding : undefined;
	return [
		race?.kind,
		finding.certainty && finding.certainty +
			(race && race.count > 1 ? ` ${counted(race.count, "time")}` : ""),
		race?.affected_by.length && `affected by race ${race.affected_by.join(", ")}`,
		data.recordings.length > 1 && finding.recordings &&
			`in ${counted(finding.recordings.length, "recording")}`,
	].filter(Boolean).join(" · ");
}

/** @param {Finding} finding @param {number} index of a side @returns {(Node | string)[]} */
function sideHeading(finding, index) {
	const { thread, thread_name } = sidesOf(finding)[index], who = threadName(thread, thread_name) || "a thread";
	if (finding.type === "race") {
		const { op, atomic, value, locks } = finding.accesses[index];
		return [make("b", `${atomic ? "atomic " : ""}${op}`), ...(value ? [" of ", make("code", value)] : []),
			` by ${who}, holding `, locks.length ? make("code", locks.join(", ")) : "no lock"];
	}
	if (finding.type !== "deadlock") return [make("b", who)];
	const { wants, holds, taken_at } = finding.threads[index];
	return [`${who} ${finding.certainty === "predicted" ? "would wait" : "waits"} for `, make("b", wants),
		...holds.map((lock, i) =>
			`, holding ${lock}${taken_at[i].line ? ` since ${lineName(taken_at[i])}` : ""}`)];
}

/** @param {Stacked} side @param {(Node | string)[]} heading */
function drawSide(side, heading) {
	const excerpt = make("div.code", ...source.excerpt(side));
	const frames = (side.stack.length ? side.stack : [side]).map((frame, depth) => {
		const button = make("button.frame", make("span.faint", `#${depth}`),
			make("span", frame.function || "??"),
			make("span.place", lineName(frame)));
		button.title = `${frame.file}:${frame.line}`;
		button.onclick = () => {
			fill(excerpt, source.excerpt(frame));
			pick({ ...frame, thread: side.thread, time: side.time });
		};
		return button;
	});
	return make("div.side", make("p", ...heading), excerpt, make("div.stack", ...frames));
}

/** @param {Finding} finding */
function remarks(finding) {
	const race = finding.type === "race" ? finding : undefined, block = race?.allocation;
	return [
		...(race?.consequences ?? []),
		block && `It is in a block of ${counted(block.size, "byte")}, allocated at ${lineName(block)}.`,
		...(race?.schedule ?? []).map((step, i) => `Step ${i + 1} of a schedule that shows it: ${step}`),
		finding.type === "deadlock" && finding.note,
		data.recordings.length > 1 && `Shown from ${chosen.run.path}.`,
	].flatMap(text => (text ? make("li", text) : []));
}

/** @param {number} index of one of the chosen finding's explanations */
function explain(index) {
	const { finding } = chosen, explanation = finding.explanations[index], sides = sidesOf(finding);
	document.querySelector("main")?.classList.toggle("plain", !explanation);
	fill(byId("explanations"), finding.explanations.length < 2 ? [] : finding.explanations.map((each, i) => {
		const button = make("button", each.expression);
		button.setAttribute("aria-pressed", String(i === index));
		button.onclick = () => explain(i);
		return button;
	}));
	flowback = new Flowback(explanation ?? { expression: "", command: "", note: "" });
	flowback.draw();
	source.show(sides, explanation?.slice ?? []);

	const root = flowback.nodes.get(flowback.root);
	picksAreTheUsers = false;
	pick((root?.line ? root : sides[0] ?? explanation?.slice?.[0]) ?? { file: "", line: 0 });
	picksAreTheUsers = true;
}

/** @param {Finding | undefined} finding */
function choose(finding) {
	const entry = entries.find(each => each.finding === finding);
	if (!entry) return;
	if (entry.run !== chosen.run) [timeline, source] = [new Timeline(entry.run), new Source(entry.run)];
	chosen = entry;
	for (const { element } of entries) {
		element.setAttribute("aria-selected", String(element === entry.element));
		element.tabIndex = element === entry.element ? 0 : -1;
	}
	if (byId("findings").contains(document.activeElement)) entry.element.focus();
	reveal(/** @type {HTMLElement} */ (document.querySelector("nav")), entry.element, false);
	byId("detail").replaceChildren(make("h3", ...title(entry.finding), make("span.faint", facts(entry.finding))),
		make("ul", ...remarks(entry.finding)),
		make("div.sides",
			...sidesOf(entry.finding).map((side, i) => drawSide(side, sideHeading(entry.finding, i)))));
	timeline.show(entry.finding);
	explain(0);
}

function drawOverview() {
	const count = (/** @type {string} */ type) => entries.filter(entry => entry.finding.type === type).length;
	const subject = data.recordings.length > 1 ? counted(data.recordings.length, "recording")
		: data.runs[0].processes[0]?.name || data.recordings[0];
	const totals = [counted(count("race"), "race"), counted(count("deadlock"), "deadlock"),
		count("crash") && counted(count("crash"), "crash", "es"), data.suppressed &&
			`${data.suppressed} suppressed`];
	document.title = `PPD: ${subject}`;
	byId("summary").replaceChildren(make("b", totals.filter(Boolean).join(", ")), " in ", make("code", subject));
	byId("version").textContent = `PPD ${data.version}${data.recordings.length > 1 ? "" : `,
		from ${data.recordings[0]}`}`;
	byId("limits").hidden = !data.limits.length;
	fill(/** @type {Element} */ (byId("limits").lastElementChild), data.limits.map(limit => make("li", limit)));
	fill(byId("findings"), entries.map(({ finding, element }) => {
		element.append(make("p", ...title(finding)),
			make("p.place", sidesOf(finding).map(lineName).join(" ↔ ")),
			make("p.faint", facts(finding)));
		element.classList.toggle("affected", finding.type === "race" && finding.affected_by.length > 0);
		element.setAttribute("role", "option");
		element.onclick = () => choose(finding);
		return element;
	}));
}

function start() {
	const scheme = matchMedia("(prefers-color-scheme: dark)"), { classList } = document.documentElement;
	const move = (/** @type {number} */ by) => () => choose(entries[entries.indexOf(chosen) + by]?.finding);
	const setDark = (/** @type {boolean} */ isDark) => {
		classList.toggle("dark", isDark);
		timeline.draw();
	};
	classList.toggle("dark", scheme.matches);
	scheme.onchange = () => setDark(scheme.matches);
	byId("theme").onclick = () => setDark(!classList.contains("dark"));
	listenToTimeline(() => timeline);
	listenToFlowback(() => flowback);
	listenToSource(() => source);
	onKeys(byId("findings"), { ArrowUp: move(-1), ArrowDown: move(1) });
	onKeys(document, {
		j: move(1), k: move(-1), r: () => chosen.element.focus(), t: () => byId("lanes").focus(),
		g: () => flowback.elements.get(flowback.current)?.focus(), s: () => byId("listing").focus(),
		"?": () => byId("keys").toggleAttribute("open"),
	});
	drawOverview();
	choose(chosen.finding);
}

start();
