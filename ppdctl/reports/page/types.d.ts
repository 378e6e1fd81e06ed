// The data that reports/page.c writes into the page, and the part of dagre that the page uses.

interface Place {
	file: string;
	line: number;
	function?: string;
	source?: string;
	thread?: number;
	thread_name?: string;
	time?: number; // nanoseconds from the start of the run
}

interface Stacked extends Place {
	stack: Place[];
}

interface Access extends Stacked {
	op: string;
	value: string;
	atomic: boolean;
	locks: string[];
}

interface Waiter extends Stacked {
	wants: string;
	holds: string[];
	taken_at: Place[];
}

interface Step extends Place {
	id: number;
	kind: string;
	variable: string;
	value: string;
	count: number;
	more: boolean;
	note: string;
}

interface Dependence {
	from: number;
	to: number;
	kind: string;
	via: string;
}

interface Explanation {
	expression: string;
	command: string;
	note: string;
	failure?: string;
	limits?: string[];
	limit_codes?: string[];
	graph?: { root: number; nodes: Step[]; edges: Dependence[] };
	slice?: Place[];
}

interface Found {
	id: number;
	explanations: Explanation[];
	recordings?: string[];
	certainty?: string;
}

interface Race extends Found {
	type: "race";
	variable: string;
	kind: string;
	count: number;
	affected_by: number[];
	accesses: Access[];
	allocation: (Stacked & { size: number }) | null;
	consequences: string[];
	schedule: string[];
}

type Finding =
	| Race
	| (Found & { type: "deadlock"; threads: Waiter[]; note: string })
	| (Found & Stacked & { type: "crash"; signal: string })
	| (Found & { type: "question" })
	| (Found & { type: "run" });

interface Run {
	path: string;
	findings: Finding[];
	processes: { pid: number; name: string; ending: string }[];
	threads: { pid: number; thread: number; name: string }[];
	sources: { file: string; path: string; text: string }[];
	timeline: {
		catalogue: (Place & { kind: string; object: string })[];
		events: number;
		edges: number;
		waits: number;
		omitted: number;
		packed: string; // base64 of varints: each event's time, thread and sort, then the edges, then the waits
	};
}

interface Data {
	version: string;
	recordings: string[];
	suppressed: number;
	limits: string[];
	limit_codes: string[];
	runs: Run[];
}

// A row of the timeline: a thread, or the heading of a process.
interface Lane {
	label: string;
	thread: number; // -1 for a heading
	events: number[];
	waits: number[]; // the start and the end of each, in time
	waited: number[]; // how long it had waited before each
}

interface Point {
	x: number;
	y: number;
}

declare namespace dagre {
	namespace graphlib {
		class Graph {
			setGraph(options: object): void;
			setNode(name: string, size: { width: number; height: number }): void;
			setEdge(from: string, to: string, label: object): void;
			graph(): { width: number; height: number };
			node(name: string): Point & { width: number; height: number };
			edge(from: string, to: string): Point & { points: Point[] };
		}
	}
	function layout(graph: graphlib.Graph): void;
}
