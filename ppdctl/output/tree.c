/* Drawing a graph as a tree. Each node's branches are drawn once, and later mentions point back to them. */
#include "ppdctl/output/tree.h"

#include <inttypes.h>

#include "common/map.h"

/* Deeper branches are drawn as trees of their own, so that a long chain stays on the screen and off the stack. */
#define DEEPEST_BRANCH 12

enum tree_mark {
	TREE_NONE,
	TREE_OPEN, /* its branches are being drawn, so to meet it again is a cycle */
	TREE_DRAWN,
	TREE_DEFERRED,
};

/* All the edges from one cause to one effect. */
struct tree_branch {
	const struct ppd_node *node;
	unsigned kinds; /* a bit to each enum ppd_edge_kind */
	const char *via;
};

typedef ARRAY(struct tree_branch) branch_list;

struct tree {
	struct printer *printer;
	bool forwards;
	struct table table;
	struct map marks;
	ARRAY(const struct ppd_node *) deferred;
	const struct ppd_node *unexpanded;
	unsigned unexpanded_depth;
};

static size_t count_edges(const struct tree *tree, const struct ppd_node *node)
{
	return tree->forwards ? node->effect_count : node->cause_count;
}

char *describe_node(const struct ppd_node *node)
{
	const char *variable = node->variable;
	const char *value = node->value;
	const char *equals = *variable && *value ? " = " : "";

	switch (node->kind) {
	case PPD_NODE_BRANCH:
		return xasprintf("%s was %s", *variable ? variable : "the condition", *value ? value : "tested");
	case PPD_NODE_RETURN:
		return xasprintf("%s returned%s%s", variable, *value ? " " : "", value);
	case PPD_NODE_ARGUMENT:
		return xasprintf("argument %s%s%s", variable, equals, value);
	case PPD_NODE_CALL:
		return xasprintf("call %s", variable);
	case PPD_NODE_OUTSIDE:
		return xasprintf("%s%s%s (from unrecorded code)", variable, equals, value);
	case PPD_NODE_INITIAL:
		return xasprintf("%s%s%s (initial value)", variable, equals, value);
	default:
		return xasprintf("%s%s%s", variable, equals, value);
	}
}

static bool has_kind(const struct tree_branch *branch, enum ppd_edge_kind kind)
{
	return branch->kinds >> kind & 1;
}

static char *describe_branch(const struct tree_branch *branch, enum tree_mark mark)
{
	const struct ppd_node *node = branch->node;
	char *remarks = xstrdup("");

	if (has_kind(branch, PPD_EDGE_RACE))
		append(&remarks, "RACE  ");
	if (has_kind(branch, PPD_EDGE_CONTROL))
		append(&remarks, "control  ");
	if (branch->via || has_kind(branch, PPD_EDGE_SYNC))
		append(&remarks, "via %s  ", branch->via ?: "synchronisation");
	if (node->count > 1)
		append(&remarks, "%" PRIu64 " times  ", node->count);

	if (mark == TREE_OPEN)
		append(&remarks, "[loops back]  ");
	else if (mark == TREE_DRAWN)
		append(&remarks, "[see above]  ");
	else if (mark == TREE_DEFERRED)
		append(&remarks, "[see node %" PRIu64 " below]  ", node->id);
	else if (node->more)
		append(&remarks, "[expand: --node %" PRIu64 "]  ", node->id);

	if (*remarks)
		remarks[strlen(remarks) - 2] = '\0';
	return remarks;
}

static void add_row(struct tree *tree, const struct tree_branch *branch, const char *lead, enum tree_mark mark)
{
	const struct ppd_place *place = branch->node->place;
	_cleanup_free_ char *label = describe_node(branch->node);

	TABLE_ADD(&tree->table, xasprintf("%s%s", lead, label), describe_line(tree->printer, place->file, place->line),
		  xstrdup(place->function), describe_thread(place->thread, place->thread_name),
		  describe_branch(branch, mark));
}

static void add_details(struct tree *tree, const struct ppd_node *node, const char *indent)
{
	_cleanup_free_ char *source = describe_source(node->place->source);
	const char *stem = count_edges(tree, node) ? "│" : " ";

	if (*source)
		table_add_line(&tree->table, xasprintf("%s%s   %u | %s", indent, stem, node->place->line, source));
	if (*node->note)
		table_add_line(&tree->table, xasprintf("%s%s   note: %s", indent, stem, node->note));
}

static void collect_branches(const struct tree *tree, const struct ppd_node *node, branch_list *branches)
{
	_cleanup_(map_clear) struct map positions = { 0 };

	ARRAY_RESERVE(*branches, count_edges(tree, node));
	for (size_t i = 0; i < count_edges(tree, node); i++) {
		const struct ppd_edge *edge = tree->forwards ? node->effects[i] : node->causes[i];
		const struct ppd_node *other = tree->forwards ? edge->to : edge->from;

		if (!map_get(&positions, other->id)) {
			ARRAY_PUSH(*branches, (struct tree_branch){ .node = other });
			map_set(&positions, other->id, branches->count);
		}

		struct tree_branch *branch = &branches->items[map_get(&positions, other->id) - 1];
		if ((unsigned)edge->kind <= PPD_EDGE_RACE)
			branch->kinds |= 1U << edge->kind;
		if (*edge->via)
			branch->via = edge->via;
	}
}

/* Draws one branch after `lead`, and what lies under it after `indent`. */
static void draw(struct tree *tree, const struct tree_branch *branch, const char *lead, const char *indent,
		 unsigned depth)
{
	_cleanup_array_ branch_list branches = { 0 };
	const struct ppd_node *node = branch->node;
	enum tree_mark mark = map_get(&tree->marks, node->id);

	if (mark == TREE_NONE && depth == DEEPEST_BRANCH && count_edges(tree, node)) {
		map_set(&tree->marks, node->id, mark = TREE_DEFERRED);
		ARRAY_PUSH(tree->deferred, node);
	}
	add_row(tree, branch, lead, mark);
	if (mark != TREE_NONE)
		return;

	add_details(tree, node, indent);
	if (node->more && (!tree->unexpanded || depth < tree->unexpanded_depth)) {
		tree->unexpanded = node;
		tree->unexpanded_depth = depth;
	}

	map_set(&tree->marks, node->id, TREE_OPEN);
	collect_branches(tree, node, &branches);
	ARRAY_FOREACH(next, branches) {
		bool is_last = next == &ARRAY_LAST(branches);
		_cleanup_free_ char *next_lead = xasprintf("%s%s", indent, is_last ? "└─ " : "├─ ");
		_cleanup_free_ char *next_indent = xasprintf("%s%s", indent, is_last ? "   " : "│  ");

		draw(tree, next, next_lead, next_indent, depth + 1);
	}
	map_set(&tree->marks, node->id, TREE_DRAWN);
}

static void draw_from(struct tree *tree, const struct ppd_node *node)
{
	map_set(&tree->marks, node->id, TREE_NONE);
	draw(tree, &(struct tree_branch){ .node = node }, "", "", 0);
	table_flush(&tree->table, tree->printer->out);
	/* Whatever a later tree leaves unexpanded is further from the root. */
	tree->unexpanded_depth = 0;
}

const struct ppd_node *tree_write(struct printer *printer, const struct ppd_graph *graph, enum tree_direction direction)
{
	struct tree tree = { .printer = printer,
			     .forwards = direction == TREE_OF_EFFECTS,
			     .table.styles = { [1] = STYLE_PLACE, [4] = STYLE_BOLD } };

	draw_from(&tree, graph->root);
	for (size_t i = 0; i < tree.deferred.count; i++) {
		fputc('\n', printer->out);
		put_line(printer->out, STYLE_BOLD, "Node %" PRIu64 ", continued:", tree.deferred.items[i]->id);
		draw_from(&tree, tree.deferred.items[i]);
	}
	map_clear(&tree.marks);
	ARRAY_FREE(tree.deferred);
	return tree.unexpanded;
}
