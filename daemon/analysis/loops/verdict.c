/*
 * Tests each pair of the references of a parallel loop. In the words of Allen and Padua, "Debugging Fortran on a Shared
 * Memory Machine", a pair of references is independent, a static race, or else a potential race.
 */
#include "daemon/analysis/loops/verdict.h"

#include "daemon/analysis/loops/locals.h"
#include "daemon/analysis/loops/subscripts.h"
#include "daemon/analysis/loops/symbolic.h"
#include "daemon/analysis/loops/usage.h"

static bool is_unescaped_global(struct static_program *program, const struct loop_symbol *base)
{
	return base->kind == SYMBOL_OBJECT && LLVMIsAGlobalVariable(base->origin) &&
	       !targets_may_overlap(program, &(struct target){ TARGET_GLOBAL, base->origin },
				    &(struct target){ TARGET_UNKNOWN });
}

static bool may_point_into(struct loop_model *model, const struct loop_symbol *pointer,
			   const struct loop_symbol *object)
{
	if (LLVMIsAGlobalVariable(object->origin))
		return !is_unescaped_global(model->program, object);

	/* The outermost call got its arguments before any of these objects existed. */
	if (LLVMIsAArgument(pointer->origin) && !pointer->scope->caller)
		return false;
	return (model_usage(model, object->origin) & USAGE_ESCAPES) ||
	       !(object->is_private || (LLVMIsALoadInst(pointer->origin) && !loaded_local(pointer->origin)));
}

static bool bases_may_overlap(struct loop_model *model, symbol_id first, symbol_id second)
{
	if (!first || !second)
		return first == second || !is_unescaped_global(model->program, symbol_of(model, first ?: second));

	const struct loop_symbol *a = symbol_of(model, first), *b = symbol_of(model, second);
	if (a->kind == b->kind)
		return a->kind != SYMBOL_OBJECT;
	return a->kind == SYMBOL_OBJECT ? may_point_into(model, b, a) : may_point_into(model, a, b);
}

/* Whether atomicity or a lock keeps the two from racing. A lock excludes only among the threads of one team. */
static bool are_excluded(const struct loop_model *model, const struct loop_reference *a, const struct loop_reference *b)
{
	return (a->is_atomic && b->is_atomic) ||
	       (a->lock && a->lock == b->lock && !model->has_teams && !model->loop->is_simd);
}

static bool may_conflict(struct loop_model *model, const struct loop_reference *first,
			 const struct loop_reference *second)
{
	symbol_id base = first->address.base;

	if (!first->writes && !second->writes)
		return false;
	if (!base || base != second->address.base)
		return bases_may_overlap(model, base, second->address.base);
	return !symbol_of(model, base)->is_private && !are_independent(model, first, second);
}

static char *describe_reference(struct static_program *program, const struct loop_reference *reference)
{
	const char *name = name_pointee(program, reference->instruction, reference->pointer, reference->size);

	return xasprintf("the %s of %s at %s", reference->writes ? "write" : "read",
			 name && !strchr(name, '?') ? name : "memory",
			 describe_line(reference->scope, reference->instruction));
}

static struct polynomial counter_value(struct loop_model *model, const struct site *local)
{
	FOREACH_IN_BLOCK(store, LLVMGetInstructionParent(model->loop->body->instruction))
		if (LLVMIsAStoreInst(store) && LLVMGetOperand(store, 1) == local->instruction)
			return symbolic_value(model, model->own_scope, LLVMGetOperand(store, 0)).offset;
	return POLY_UNKNOWN;
}

static char *describe_iteration(struct loop_model *model, const int64_t *counters)
{
	char *text = NULL;

	for (size_t i = 0; i < model->loop->counter_count; i++) {
		struct polynomial value = counter_value(model, model->loop->counters[i]);
		int64_t number;

		for (size_t k = 0; k < model->counter_count; k++)
			value = poly_substitute(value, model->counters[k], poly_number(counters[k]));
		if (poly_is_number(value, &number))
			text = xasprintf("%s%s%s = %jd", text ?: "", text ? ", " : "",
					 local_name(model->program, model->loop->counters[i]->instruction),
					 (intmax_t)number);
	}
	return text ?: xasprintf("number %jd", (intmax_t)counters[0] + 1);
}

static bool allows_proof(const struct loop_model *model)
{
	return !model->obstacle && !model->synchronises && !model->may_be_serial &&
	       (!model->loop->safe_length || (model->is_simd_only && model->counter_count == 1));
}

static char *prove_race(struct loop_model *model, const struct loop_reference *first,
			const struct loop_reference *second)
{
	int64_t counters[2][COUNTERS_MAX];

	if (!allows_proof(model) || !first->is_certain || !second->is_certain || !first->address.base ||
	    first->address.base != second->address.base || !find_conflict(model, first, second, counters))
		return NULL;
	return xasprintf("%s in iteration %s meets %s in iteration %s", describe_reference(model->program, first),
			 describe_iteration(model, counters[0]), describe_reference(model->program, second),
			 describe_iteration(model, counters[1]));
}

static const char *why_undecided(const struct loop_model *model, const struct loop_reference *a,
				 const struct loop_reference *b)
{
	if (!a->address.base || !b->address.base)
		return "the code does not show where a pointer leads";
	if (a->address.base != b->address.base)
		return "the two may be parts of one object";
	if (a->address.offset.is_unknown || b->address.offset.is_unknown)
		return "a subscript is not a linear function of the counters";
	if (model->synchronises)
		return "the loop's synchronisation may or may not order them";
	if (!a->is_certain || !b->is_certain)
		return "a condition or the bounds of an inner loop decide whether both happen";
	if (model->may_be_serial)
		return "the loop may have only one thread";
	return "the bounds and the values in the subscripts decide";
}

static char *describe_undecided(const struct loop_model *model, const struct loop_reference *first,
				const struct loop_reference *second)
{
	return xasprintf("%s may meet %s in another iteration: %s", describe_reference(model->program, first),
			 first == second ? "itself" : describe_reference(model->program, second),
			 why_undecided(model, first, second));
}

/* Gives the proof of a race, or NULL. The first pair that is neither that nor independent goes in *undecided. */
static char *test_pairs(struct loop_model *model, char **undecided)
{
	ARRAY_FOREACH(first, model->references) {
		ARRAY_FOREACH(second, model->references) {
			if (are_excluded(model, first, second) || !may_conflict(model, first, second))
				continue;

			char *proof = prove_race(model, first, second);
			*undecided = *undecided ?: describe_undecided(model, first, second);
			if (proof || !allows_proof(model))
				return proof;
		}
	}
	return NULL;
}

void verdict_find(struct static_program *program, const struct omp_loop *loop, struct loop_finding *finding)
{
	_cleanup_(model_clear) struct loop_model model;
	char *undecided = NULL;

	model_begin(&model, program, loop);
	find_references(&model);
	finding->verdict = VERDICT_DEPENDS_ON_INPUT;
	if (model.obstacle) {
		finding->reason = model.obstacle;
	} else if ((finding->reason = test_pairs(&model, &undecided))) {
		finding->verdict = VERDICT_MUST_RACE;
	} else if (undecided) {
		finding->reason = undecided;
	} else {
		finding->verdict = VERDICT_CANNOT_RACE;
		finding->reason = model.synchronises
					  ? "iterations share what they write only atomically or under one lock"
					  : "no iteration writes what another reads or writes";
	}
}
