/* Keeps the symbols and the scopes of a loop's model. */
#include "daemon/analysis/loops/model.h"

#include "daemon/analysis/loops/usage.h"

#define SYMBOLS_MAX 10000

symbol_id model_symbol(struct loop_model *model, uint64_t key, const struct loop_symbol *symbol)
{
	if (!map_get(&model->symbol_ids, key) && model->symbols.count < SYMBOLS_MAX) {
		ARRAY_PUSH(model->symbols, *symbol);
		map_set(&model->symbol_ids, key, 2 * model->symbols.count);
	}
	return map_get(&model->symbol_ids, key);
}

enum run_level level_of(const struct loop_model *model, const struct loop_scope *scope, LLVMValueRef instruction)
{
	bool is_inside = scope == model->own_scope && LLVMIsAInstruction(instruction) &&
			 map_get(&model->blocks, (uintptr_t)LLVMGetInstructionParent(instruction));

	return is_inside ? LEVEL_ITERATION : scope->level;
}

struct loop_scope *model_scope(struct loop_model *model, uint64_t key, struct loop_scope scope)
{
	if (!map_get(&model->scopes, key))
		map_set_pointer(&model->scopes, key, xmemdup(&scope, sizeof(scope)));
	return map_get_pointer(&model->scopes, key);
}

const struct loop_scope *scope_of_call(struct loop_model *model, const struct loop_scope *scope, LLVMValueRef call)
{
	struct function *callee = prepared_function(model->program, LLVMGetCalledValue(call));

	if (!callee || scope->depth == SCOPE_DEPTH_MAX)
		return NULL;
	for (const struct loop_scope *outer = scope; outer; outer = outer->caller)
		if (outer->function == callee)
			return NULL;
	return model_scope(model, hash_mix((uintptr_t)scope, (uintptr_t)call),
			   (struct loop_scope){ callee, scope, call, level_of(model, scope, call), scope->depth + 1 });
}

unsigned model_usage(struct loop_model *model, LLVMValueRef object)
{
	if (!map_get(&model->usages, (uintptr_t)object))
		map_set(&model->usages, (uintptr_t)object, 1 + usage_of(model->program, object));
	return map_get(&model->usages, (uintptr_t)object) - 1;
}

void model_clear(struct loop_model *model)
{
	MAP_FOREACH(entry, &model->values)
		free(entry->pointer);
	MAP_FOREACH(entry, &model->scopes)
		free(entry->pointer);
	map_clear(&model->values);
	map_clear(&model->scopes);
	map_clear(&model->symbol_ids);
	map_clear(&model->usages);
	map_clear(&model->blocks);
	ARRAY_FREE(model->symbols);
	ARRAY_FREE(model->references);
}
