/*
 * Random sequential programs. A naive interpreter carries the whole slice along with each value, and PPD's slices
 * must be those. Values at -O2 must be the ones that gdb finds in the plain -O0 build.
 */
#include "common/array.h"
#include "test/system/seeded.h"
#include "test/system/shell.h"

enum {
	LOCALS = 4,
	CELLS = 8,
	DEPTH = 3,
	LAST_LINE = 100
};

/* The lines of PRELUDE. */
enum {
	LINE_CELLS = 1,
	LINE_TEST = 3,
	LINE_ODD = 4,
	LINE_EVEN = 5,
	LINE_LOCALS = 8,
	LINE_BODY = 9
};

#define PRELUDE                                                                                                        \
	"unsigned cells[8];\n"                                                                                         \
	"static unsigned mix(unsigned x, unsigned y) {\n"                                                              \
	"if (x & 1)\n"                                                                                                 \
	"return x + 3;\n"                                                                                              \
	"return y ^ 5;\n"                                                                                              \
	"}\n"                                                                                                          \
	"int main(void) {\n"                                                                                           \
	"unsigned v0 = 1, v1 = 2, v2 = 3, v3 = 4;\n"

typedef unsigned __int128 line_set;
#define LINE(number) ((line_set)1 << (number))

struct traced {
	unsigned value;
	line_set slice;
};

struct operand {
	enum {
		LOCAL,
		CELL,
		INDEXED_CELL
	} kind;
	unsigned number;
};

struct statement {
	enum {
		ADD,
		MIX,
		IF,
		LOOP
	} kind;
	unsigned line, constant, executions;
	struct operand target, left, right;
	struct statement *body, *next;
};

struct machine {
	unsigned random, line;
	FILE *source;
	ARRAY(struct statement *) assignments;
	struct traced locals[LOCALS], cells[CELLS];
};

static unsigned pick(struct machine *machine, unsigned count)
{
	return rand_r(&machine->random) / 16 % count;
}

static struct operand pick_operand(struct machine *machine)
{
	unsigned kind = pick(machine, 3);

	return (struct operand){ kind, pick(machine, kind == CELL ? CELLS : LOCALS) };
}

static char *spell(struct operand operand)
{
	if (operand.kind == INDEXED_CELL)
		return xasprintf("cells[v%u %% 8]", operand.number);
	return operand.kind == CELL ? xasprintf("cells[%u]", operand.number) : xasprintf("v%u", operand.number);
}

static struct statement *generate(struct machine *machine, unsigned count, unsigned depth)
{
	if (!count || machine->line >= LAST_LINE)
		return NULL;

	struct statement *it = NEW(struct statement);
	it->kind = pick(machine, depth < DEPTH ? 4 : 2);
	it->line = machine->line++;
	it->constant = pick(machine, 100);
	it->target = pick_operand(machine);
	it->left = pick_operand(machine);
	it->right = pick_operand(machine);

	if (it->kind == ADD)
		fprintf(machine->source, "%s = %s * 3 + %s + %u;\n", spell(it->target), spell(it->left),
			spell(it->right), it->constant);
	else if (it->kind == MIX)
		fprintf(machine->source, "%s = mix(%s, %s);\n", spell(it->target), spell(it->left), spell(it->right));
	else if (it->kind == IF)
		fprintf(machine->source, "if (%s %% 3) {\n", spell(it->left));
	else
		fprintf(machine->source, "for (unsigned i = 0; i < %s %% 5; i++) {\n", spell(it->left));

	if (it->kind >= IF) {
		it->body = generate(machine, 1 + pick(machine, 3), depth + 1);
		fputs("}\n", machine->source);
		machine->line++;
	} else {
		ARRAY_PUSH(machine->assignments, it);
	}
	it->next = generate(machine, count - 1, depth);
	return it;
}

/* Adds what the address depends on to *slice. */
static struct traced *place_of(struct machine *machine, struct operand operand, line_set *slice)
{
	if (operand.kind != INDEXED_CELL)
		return operand.kind == CELL ? &machine->cells[operand.number] : &machine->locals[operand.number];
	*slice |= machine->locals[operand.number].slice;
	return &machine->cells[machine->locals[operand.number].value % CELLS];
}

static unsigned load(struct machine *machine, struct operand operand, line_set *slice)
{
	const struct traced *place = place_of(machine, operand, slice);

	*slice |= place->slice;
	return place->value;
}

static void assign(struct machine *machine, const struct statement *it, line_set slice)
{
	unsigned value = load(machine, it->left, &slice);

	if (it->kind == ADD) {
		value = value * 3 + load(machine, it->right, &slice) + it->constant;
	} else {
		slice |= LINE(LINE_TEST) | LINE(value & 1 ? LINE_ODD : LINE_EVEN);
		value = value & 1 ? value + 3 : load(machine, it->right, &slice) ^ 5;
	}

	struct traced *target = place_of(machine, it->target, &slice);
	*target = (struct traced){ value, slice };
}

static void interpret(struct machine *machine, struct statement *it, line_set control)
{
	for (; it; it = it->next) {
		line_set slice = control | LINE(it->line);

		it->executions++;
		if (it->kind < IF)
			assign(machine, it, slice);
		if (it->kind == IF && load(machine, it->left, &slice) % 3)
			interpret(machine, it->body, slice);
		for (unsigned i = 0; it->kind == LOOP && i < load(machine, it->left, &slice) % 5; i++)
			interpret(machine, it->body, slice);
	}
}

/* Writes random.c, interprets it, and records it. machine->line is then that of its last statement. */
static void prepare(struct machine *machine, unsigned seed)
{
	*machine =
		(struct machine){ .random = seed * 2654435761u, .line = LINE_BODY, .source = fopen("random.c", "we") };
	cr_assert_not_null(machine->source);
	fputs(PRELUDE, machine->source);

	struct statement *body = generate(machine, 16, 0);
	fputs("return 0;\n}\n", machine->source);
	fclose(machine->source);

	for (unsigned i = 0; i < LOCALS; i++)
		machine->locals[i] = (struct traced){ i + 1, LINE(LINE_LOCALS) };
	for (unsigned i = 0; i < CELLS; i++)
		machine->cells[i] = (struct traced){ 0, LINE(LINE_CELLS) };
	interpret(machine, body, 0);
	run("ppd-cc -O2 -w random.c -o prepared && ppdctl record -- ./prepared");
}

void slices_are_those_of_a_naive_trace(unsigned seed)
{
	struct machine machine;

	prepare(&machine, seed);
	for (unsigned i = 0; i < LOCALS; i++) {
		const json_t *lines = list_of(ask("slice v%u --at random.c:%u", i, machine.line), "lines");
		line_set found = 0;

		for (size_t n = 0; n < json_array_size(lines); n++)
			found |= LINE(number_of(json_array_get(lines, n), "line"));
		for (unsigned line = 1; line <= machine.line; line++)
			cr_assert(!((found ^ machine.locals[i].slice) & LINE(line)),
				  "seed %u: the slice of v%u %s line %u of\n%s", seed, i,
				  found & LINE(line) ? "has" : "lacks", line, read_text("random.c"));
	}
}

void values_are_those_that_gdb_shows(unsigned seed)
{
	struct machine machine;
	const struct statement *it = NULL;

	prepare(&machine, seed);
	ARRAY_FOREACH(assignment, machine.assignments)
		if (!it || (*assignment)->executions >= it->executions)
			it = *assignment;
	cr_assert(it && it->executions, "seed %u assigns nothing", seed);

	unsigned execution = 1 + pick(&machine, it->executions);
	const char *expressions[] = { "cells", "v0", "v1 ^ v2", "cells[v3 % 8]" };
	char *commands = xstrdup("");

	for (size_t i = 0; i < COUNT_OF(expressions); i++)
		commands = xasprintf("%s -ex 'print %s'", commands, expressions[i]);

	const char *shown = run("clang-19 -g -w random.c -o plain && gdb -nx -batch -ex 'break random.c:%u' -ex "
				"'ignore 1 %u' -ex run %s ./plain",
				it->line, execution - 1, commands);
	for (size_t i = 0; i < COUNT_OF(expressions); i++) {
		const char *value =
			text_of(ask("print '%s' --at 'random.c:%u#%u'", expressions[i], it->line, execution), "value");

		assert_holds(shown, xasprintf("$%zu = %s\n", i + 1, value));
	}
}
