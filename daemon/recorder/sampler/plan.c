/* Keeps a module's sites, and picks those that get probes in each window. */
#include "daemon/recorder/sampler/plan.h"

#define HITS_TO_JUDGE 32
#define WINDOWS_DROPPED 256
#define WINDOWS_WARM 8

void plan_add_role(struct plan *plan, uint64_t address, struct site_role role)
{
	struct site *site = map_get_pointer(&plan->site_at, address);

	if (!site) {
		site = *ARRAY_PUSH(plan->sites, NEW(struct site));
		site->address = address;
		map_set_pointer(&plan->site_at, address, site);
	}
	for (struct site_role *old = site->roles; old; old = old->next) {
		if (old->kind == role.kind && old->sample_kind == role.sample_kind &&
		    old->instruction == role.instruction) {
			old->priority = MAX(old->priority, role.priority);
			return;
		}
	}

	struct site_role **place = &site->roles;

	while (*place && (*place)->kind <= role.kind)
		place = &(*place)->next;
	role.next = *place;
	*place = xmemdup(&role, sizeof(role));
}

void plan_clear(struct plan *plan)
{
	ARRAY_FOREACH(site, plan->sites) {
		while ((*site)->roles)
			free(TAKE((*site)->roles, (*site)->roles->next));
		free(*site);
	}
	ARRAY_FREE(plan->sites);
	ARRAY_FREE(plan->references);
	map_clear(&plan->site_at);
	map_clear(&plan->priorities);
	machine_code_clear(&plan->code);
	binary_free(plan->binary);
}

static bool is_optional(const struct site_role *role)
{
	return role->kind == ROLE_ACCESS || role->kind == ROLE_WRITTEN;
}

/* The order in which sites get the room of a window. A warm one was hit in a recent window. */
enum turn {
	TURN_ALWAYS,
	TURN_FIRST,
	TURN_WARM,
	TURN_SPARE,
	TURN_NEVER
};

static enum turn turn_of(const struct site_role *role, uint32_t window)
{
	if (!is_optional(role))
		return TURN_ALWAYS;
	if (role->priority == PRIORITY_WATCHED)
		return TURN_FIRST;
	if (window < role->dropped_until)
		return TURN_NEVER;
	if (role->priority == PRIORITY_ORDERING)
		return TURN_FIRST;
	return role->last_hit && window - role->last_hit < WINDOWS_WARM ? TURN_WARM : TURN_SPARE;
}

/*
 * Arms the site's roles, and picks the one operand that its probe will read. That of the first access wins, which for a
 * call such as strcpy() is the string to measure.
 */
static union probe_operand arm_site(struct site *site, uint32_t window)
{
	union probe_operand operand = { .base = REGISTER_NONE, .index = REGISTER_NONE };
	bool has_access = false;

	for (struct site_role *role = site->roles; role; role = role->next) {
		role->is_armed = turn_of(role, window) != TURN_NEVER;
		if (role->is_armed && !has_access && role->kind != ROLE_WRITTEN && role->kind != ROLE_BEFORE_ATOMIC)
			operand = role->operand;
		has_access |= role->is_armed && role->kind == ROLE_ACCESS;
		/* The callers of a lock's wrappers are found from a stack now and then. */
		if (role->kind == ROLE_CALL && role->sample_kind != SAMPLE_FREE && window % 4 == 1)
			operand.flags |= OPERAND_STACK;
	}
	return operand;
}

static enum turn turn_of_site(const struct site *site, uint32_t window)
{
	enum turn turn = TURN_NEVER;

	for (struct site_role *role = site->roles; role; role = role->next)
		turn = MIN(turn, turn_of(role, window));
	return turn;
}

site_list plan_arm(struct plan *plan, uint32_t window, size_t room)
{
	site_list armed = { 0 };
	size_t first = plan->cursor;

	ARRAY_FOREACH(site, plan->sites)
		for (struct site_role *role = (*site)->roles; role; role = role->next)
			role->is_armed = false;
	for (enum turn turn = TURN_ALWAYS; turn < TURN_NEVER; turn++) {
		for (size_t i = 0; i < plan->sites.count && (turn == TURN_ALWAYS || room); i++) {
			size_t index = (first + i) % plan->sites.count;
			struct site *site = plan->sites.items[index];

			if (turn_of_site(site, window) != turn)
				continue;
			ARRAY_PUSH(armed,
				   (struct broker_site){ site->address - plan->code.range.start + plan->code.offset,
							 arm_site(site, window) });
			if (turn != TURN_ALWAYS && !--room)
				plan->cursor = index + 1;
		}
	}
	ARRAY_SORT_BY(armed, offset);
	return armed;
}

/* A thread that waits for a flag looks private until the flag is set, and then that read is what orders it. */
void plan_prune(struct plan *plan, uint32_t window)
{
	ARRAY_FOREACH(site, plan->sites) {
		for (struct site_role *role = (*site)->roles; role; role = role->next) {
			if (!is_optional(role) || role->hits < HITS_TO_JUDGE)
				continue;
			if (!role->is_shared && role->repeats < role->hits / 2)
				role->dropped_until = window + WINDOWS_DROPPED;
			role->hits = role->repeats = 0;
		}
	}
}
