/* Looks names up as the source would, then more loosely. */
#include <limits.h>

#include "daemon/debuginfo/ir/index.h"

/* An entry's rank is the sum of those that apply, and the lowest wins. */
enum lookup_rank {
	RANK_OTHER_MODULE = 1,
	RANK_EACH_SCOPE = 2,	    /* for each enclosing scope that was passed */
	RANK_HIDDEN = 1 << 16,	    /* static in another module */
	RANK_BY_TAIL = 1 << 17,	    /* in no enclosing scope */
	RANK_NO_VARIABLE = 1 << 18, /* among those found by their tail */
	RANK_SYSTEM = 1 << 19,	    /* likewise */
	RANK_NONE = INT_MAX,
};

#define LISTED_CANDIDATES 6

/* A name of the form `'file'::qualifier::name`, and the module and scope in which it is looked up. */
struct name_lookup {
	char *copy;
	const char *file;
	const char *qualifier; /* "" if there is none */
	const char *name;
	bool is_rooted; /* it starts with `::` */
	LLVMModuleRef module;
	LLVMMetadataRef scope;
};

static void add_enumerators(struct debug_program *program, LLVMModuleRef module, LLVMMetadataRef node)
{
	struct index_entry entry = { .module = module, .scope = node, .node = node };

	for (size_t i = 0; i < di_count(di_elements(node)); i++) {
		entry.name = di_name(di_item(di_elements(node), i));
		entry.scope = node;
		index_add(program, &program->symbols, entry);
		entry.scope = di_parent(node);
		if (!(LLVMDITypeGetFlags(node) & LLVMDIFlagEnumClass))
			index_add(program, &program->symbols, entry);
	}
}

static void add_function(struct debug_program *program, LLVMValueRef function)
{
	LLVMMetadataRef subprogram = LLVMGetSubprogram(function);

	if (!subprogram || LLVMIsDeclaration(function))
		return;
	index_add(program, &program->symbols,
		  (struct index_entry){ .name = di_name(subprogram),
					.module = LLVMGetGlobalParent(function),
					.scope = di_parent(subprogram),
					.node = subprogram,
					.function = function });
}

static void add_symbols(struct debug_program *program, LLVMModuleRef module)
{
	size_t count;
	const struct debug_variable *globals = debug_globals(program, module, &count);

	for (size_t i = 0; i < count; i++)
		index_add(program, &program->symbols,
			  (struct index_entry){ .name = globals[i].name,
						.module = module,
						.scope = globals[i].scope,
						.variable = &globals[i] });
	FOREACH_FUNCTION(function, module)
		add_function(program, function);
	for (unsigned i = 0; di_compile_unit(module, i); i++) {
		LLVMMetadataRef enums = di_enums(di_compile_unit(module, i));

		for (size_t j = 0; j < di_count(enums); j++)
			add_enumerators(program, module, di_item(enums, j));
	}
}

/* The chain of globals, statics of functions, functions and enumerators. The index is built on first use. */
static const struct index_entry *index_symbols(struct debug_program *program, const char *name)
{
	if (!TAKE(program->has_symbols, true))
		ARRAY_FOREACH(unit, program->units)
			add_symbols(program, (*unit)->module);
	return map_get_pointer(&program->symbols, text_hash(name));
}

static void lookup_clear(struct name_lookup *lookup)
{
	free(lookup->copy);
}

static char *last_separator(char *name)
{
	char *last = NULL;
	int depth = 0;

	for (; *name; name++) {
		depth += (*name == '<') - (*name == '>');
		if (!depth && starts_with(name, "::"))
			last = name;
	}
	return last;
}

static struct name_lookup lookup_parse(LLVMValueRef at, const char *text)
{
	struct name_lookup lookup = { .copy = xstrdup(text), .qualifier = "" };
	char *rest = lookup.copy;
	char *quote = *rest == '\'' ? strstr(rest, "'::") : NULL;

	if (quote && quote > rest) {
		lookup.file = rest + 1;
		*quote = '\0';
		rest = quote + 3;
	} else if (starts_with(rest, "::")) {
		lookup.is_rooted = true;
		rest += 2;
	}

	char *separator = last_separator(rest);
	lookup.name = separator ? separator + 2 : rest;
	if (separator) {
		*separator = '\0';
		lookup.qualifier = rest;
	}
	if (at) {
		LLVMMetadataRef location = place_nearest_location(at);

		lookup.module = LLVMGetGlobalParent(ir_function_of(at));
		lookup.scope = location ? LLVMDILocationGetScope(location) : LLVMGetSubprogram(ir_function_of(at));
	}
	return lookup;
}

/* Whether `whole` is `outer::inner`, where either may be empty. */
static bool is_joined(const char *whole, const char *outer, const char *inner)
{
	if (!*outer || !*inner)
		return !strcmp(whole, *outer ? outer : inner);
	return starts_with(whole, outer) && starts_with(whole + strlen(outer), "::") &&
	       !strcmp(whole + strlen(outer) + 2, inner);
}

static const struct debug_file *file_of(struct debug_program *program, const struct index_entry *entry)
{
	return entry->variable ? entry->variable->place.file : place_file(program, LLVMDIScopeGetFile(entry->node));
}

static LLVMValueRef global_of(const struct index_entry *entry)
{
	return entry->variable ? entry->variable->storage : entry->function;
}

/* A function's own statics are found with its locals, or else they are not declared yet. */
static int rank_by_scope(struct debug_program *program, const struct name_lookup *lookup,
			 const struct index_entry *entry)
{
	const char *own_scope = place_scope_name(program, entry->scope);
	LLVMMetadataRef scope = lookup->is_rooted ? NULL : lookup->scope;
	LLVMMetadataRef function = place_subprogram(scope);
	bool is_own_static =
		entry->variable && function && !*lookup->qualifier && place_subprogram(entry->scope) == function;

	for (int rank = 0; !is_own_static; rank += RANK_EACH_SCOPE) {
		if (is_joined(own_scope, place_scope_name(program, scope), lookup->qualifier))
			return rank;
		if (!scope)
			break;
		scope = di_parent(scope);
	}
	if (lookup->is_rooted ||
	    (*lookup->qualifier && !text_has_tail(own_scope, lookup->qualifier, strlen(lookup->qualifier), ':')))
		return RANK_NONE;

	const struct debug_file *file = file_of(program, entry);
	if (file && file->is_system && entry->function)
		return RANK_NONE;
	return RANK_BY_TAIL + (entry->variable ? 0 : RANK_NO_VARIABLE) + (file && file->is_system ? RANK_SYSTEM : 0);
}

static int rank_of(struct debug_program *program, const struct name_lookup *lookup, const struct index_entry *entry)
{
	const struct debug_file *file = lookup->file ? file_of(program, entry) : NULL;

	if (strcmp(entry->name, lookup->name) != 0 ||
	    (lookup->file && !(file && text_has_tail(file->path, lookup->file, strlen(lookup->file), '/'))))
		return RANK_NONE;

	int rank = rank_by_scope(program, lookup, entry);
	if (rank == RANK_NONE || entry->module == lookup->module)
		return rank;
	return rank + RANK_OTHER_MODULE +
	       (!global_of(entry) || ir_has_local_linkage(global_of(entry)) ? RANK_HIDDEN : 0);
}

static struct debug_symbol symbol_of_entry(struct debug_program *program, const struct index_entry *entry)
{
	if (entry->variable)
		return (struct debug_symbol){ .variable = entry->variable, .type = entry->variable->type };
	if (entry->function)
		return (struct debug_symbol){ .function = entry->function,
					      .type = debug_function(program, entry->function)->type };

	const struct type *type = type_resolve(types_convert(program, entry->node));
	for (size_t i = 0; i < type->enumerator_count; i++)
		if (!strcmp(type->enumerators[i].name, entry->name))
			return (struct debug_symbol){ .enumerator = &type->enumerators[i], .type = type };
	return (struct debug_symbol){ 0 };
}

/* What a header defines is in each module that includes it. */
static bool are_the_same(struct debug_program *program, const struct index_entry *a, const struct index_entry *b)
{
	if (global_of(a) && global_of(b))
		return global_of(a) == global_of(b) ||
		       (!ir_has_local_linkage(global_of(a)) && !ir_has_local_linkage(global_of(b)) &&
			!strcmp(ir_name(global_of(a)), ir_name(global_of(b))));
	if (global_of(a) || global_of(b))
		return false;
	if (a->variable || b->variable)
		return a->variable && b->variable && a->variable->constant == b->variable->constant;

	const struct type_enumerator *first = symbol_of_entry(program, a).enumerator;
	const struct type_enumerator *second = symbol_of_entry(program, b).enumerator;
	return first && second && first->value == second->value;
}

static struct error *ambiguity(struct debug_program *program, const struct name_lookup *lookup, int rank)
{
	struct text choices = { 0 };
	unsigned count = 0;

	for (const struct index_entry *entry = index_symbols(program, lookup->name); entry; entry = entry->next) {
		const struct debug_file *file = file_of(program, entry);

		if (rank_of(program, lookup, entry) != rank || count++ >= LISTED_CANDIDATES)
			continue;
		text_add(&choices, count > 1 ? ", " : "");
		if (file)
			text_printf(&choices, "'%s'::", basename(file->path));
		text_add(&choices, place_qualify(program, entry->scope, entry->name));
	}

	_cleanup_free_ char *list = text_take(&choices);
	return error_new(ERROR_AMBIGUOUS, "`%s` names several things: write one of %s%s", lookup->name, list,
			 count > LISTED_CANDIDATES ? ", ..." : "");
}

static const struct debug_variable *find_local(struct debug_program *program, LLVMValueRef at, const char *name)
{
	_cleanup_free_ const struct debug_variable **variables = at ? debug_variables_at(program, at) : NULL;

	for (size_t i = 0; variables && variables[i]; i++)
		if (!strcmp(variables[i]->name, name))
			return variables[i];
	return NULL;
}

bool debug_is_local(struct debug_program *program, LLVMValueRef at, const char *name)
{
	return find_local(program, at, name);
}

struct error *debug_find_name(struct debug_program *program, LLVMValueRef at, const char *name,
			      struct debug_symbol *symbol)
{
	const struct debug_variable *local = find_local(program, at, name);

	*symbol = (struct debug_symbol){ .variable = local, .type = local ? local->type : NULL };
	if (local || !strcmp(name, "this"))
		return NULL;

	_cleanup_(lookup_clear) struct name_lookup lookup = lookup_parse(at, name);
	const struct index_entry *best = NULL;
	int best_rank = RANK_NONE;
	bool is_tied = false;
	for (const struct index_entry *entry = index_symbols(program, lookup.name); entry; entry = entry->next) {
		int rank = rank_of(program, &lookup, entry);

		if (rank < best_rank) {
			best = entry;
			best_rank = rank;
			is_tied = false;
		} else if (best && rank == best_rank && !are_the_same(program, best, entry)) {
			is_tied = true;
		}
	}
	if (is_tied)
		return ambiguity(program, &lookup, best_rank);
	if (best)
		*symbol = symbol_of_entry(program, best);
	return NULL;
}

/* Passes over `struct ` or the like, and gives the kind that it asks for. TYPE_VOID stands for any. */
static enum type_kind take_keyword(const char **name)
{
	static const struct {
		const char *keyword;
		enum type_kind kind;
	} keywords[] = {
		{ "struct ", TYPE_STRUCT }, { "class ", TYPE_STRUCT }, { "union ", TYPE_UNION }, { "enum ", TYPE_ENUM }
	};

	for (size_t i = 0; i < COUNT_OF(keywords); i++) {
		if (starts_with(*name, keywords[i].keyword)) {
			*name += strlen(keywords[i].keyword);
			return keywords[i].kind;
		}
	}
	return TYPE_VOID;
}

const struct type *debug_find_type(struct debug_program *program, LLVMValueRef at, const char *name)
{
	enum type_kind kind = take_keyword(&name);
	_cleanup_(lookup_clear) struct name_lookup lookup = lookup_parse(at, name);
	const struct type *best = NULL;
	int64_t best_rank = INT64_MAX;

	for (const struct index_entry *entry = index_types(program, lookup.name); entry; entry = entry->next) {
		const struct type *type = types_convert(program, entry->node);
		int64_t rank = rank_of(program, &lookup, entry);

		/* The library's classes have typedefs named `pointer`, `type` and so on, which are not the user's. */
		if (rank == RANK_NONE || (kind != TYPE_VOID && type->kind != kind) ||
		    (rank & RANK_SYSTEM && di_is(entry->scope, LLVMDICompositeTypeMetadataKind)))
			continue;

		/* In C a bare name means the typedef. A tag is accepted for want of one. */
		rank = rank * 2 + (type->kind != TYPE_TYPEDEF);
		if (rank < best_rank) {
			best = type;
			best_rank = rank;
		}
	}
	return best;
}

void debug_list_names(struct debug_program *program, LLVMValueRef at, name_visitor *visit, void *visitor)
{
	_cleanup_free_ const struct debug_variable **variables = at ? debug_variables_at(program, at) : NULL;

	for (size_t i = 0; variables && variables[i]; i++)
		if (*variables[i]->name && !variables[i]->is_artificial)
			visit(visitor, variables[i]->name);
	index_symbols(program, "");
	MAP_FOREACH(chain, &program->symbols) {
		for (const struct index_entry *entry = chain->pointer; entry; entry = entry->next) {
			const struct debug_file *file = file_of(program, entry);

			if (!file || !file->is_system)
				visit(visitor, entry->name);
		}
	}
}
