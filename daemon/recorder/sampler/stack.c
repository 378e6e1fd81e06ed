/* Unwinds the copy of a stack by the modules' call frame information, which needs no frame pointers. */
#include "daemon/recorder/sampler/stack.h"

/* Its base is 0 where there is no rule. */
static const struct binary_frame_rule *rule_at(struct module *module, uint64_t address)
{
	struct binary_frame_rule *rule = map_get_pointer(&module->frame_rules, address);

	if (rule)
		return rule;
	rule = NEW(struct binary_frame_rule);
	if (!module->plan.binary || !binary_frame_rule(module->plan.binary, address, rule))
		rule->base = 0;
	map_set_pointer(&module->frame_rules, address, rule);
	return rule;
}

static bool read_word(const struct probe_hit *hit, uint64_t address, uint64_t *word)
{
	uint64_t offset = address - hit->registers[REGISTER_SP];

	if (offset > hit->stack_size || offset + sizeof(*word) > hit->stack_size)
		return false;
	memcpy(word, hit->stack + offset, sizeof(*word));
	return true;
}

void stack_unwind(struct stack *stack, const struct process *process, const struct probe_hit *hit)
{
	uint64_t ip = hit->record.ip, sp = hit->registers[REGISTER_SP], bp = hit->registers[REGISTER_BP];

	/* A return address may be the start of the next line, or function. */
	for (stack->depth = 0; stack->depth < STACK_DEPTH_MAX; ip--) {
		const struct loading *loading = process_find_code(process, ip);

		if (!loading && stack->depth)
			return;
		stack->frames[stack->depth].module = loading ? loading->module : NULL;
		stack->frames[stack->depth++].address = ip - (loading ? loading->bias : 0);

		const struct binary_frame_rule *rule = loading ? rule_at(loading->module, ip - loading->bias) : NULL;

		if (!rule || !rule->base)
			return;
		sp = (rule->base == REGISTER_SP ? sp : bp) + rule->offset;
		if (!read_word(hit, sp - sizeof(ip), &ip))
			return;
		/* In an epilogue it is below the stack pointer, and has been popped. */
		if (rule->saved_frame_pointer)
			read_word(hit, sp + rule->saved_frame_pointer, &bp);
	}
}

uint32_t stack_intern(struct modules *modules, const struct stack *stack, size_t first)
{
	uint32_t frame = 0;

	for (size_t i = stack->depth; i-- > first;)
		frame = modules_intern_frame(modules, frame, stack->frames[i].module, stack->frames[i].address);
	return frame;
}
