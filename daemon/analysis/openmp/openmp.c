/* Passes the hooks of a struct observer on to the observers of the declared order. */
#include "daemon/analysis/openmp/openmp.h"

#define FORWARD(concern, hook, ...) options.observers.concern[0].callbacks->hook(current_declared_order, ##__VA_ARGS__)

struct openmp_program *current_openmp_program;
struct declared_order *current_declared_order;
static struct replay_options options;
static void (*users_forget)(struct observer *observer, struct range range);

static void renew(void *observer, struct range range)
{
	users_forget(observer, range);
}

static void on_call_outside(_unused_ struct observer *observer, const uint8_t *arguments, uint64_t target)
{
	FORWARD(calls, call_outside, arguments, target);
}

static void on_return_outside(_unused_ struct observer *observer, const uint8_t *result, bool is_modelled)
{
	FORWARD(calls, return_outside, result, is_modelled);
}

static void on_breakpoint(_unused_ struct observer *observer)
{
	FORWARD(statements, breakpoint);
}

static void on_enter(_unused_ struct observer *observer)
{
	FORWARD(calls, enter);
}

static void on_leave(_unused_ struct observer *observer, bool is_unwinding)
{
	FORWARD(calls, leave, is_unwinding);
}

static void on_local(_unused_ struct observer *observer, uint64_t address, uint64_t size)
{
	FORWARD(memory, local, address, size);
}

void openmp_follow(struct observer *observer, void (*forget)(struct observer *observer, struct range range))
{
	options = (struct replay_options){ 0 };
	users_forget = forget;
	current_declared_order = declared_order_new(current_openmp_program, &options, renew, observer);
	observer->call_outside = on_call_outside;
	observer->return_outside = on_return_outside;
	observer->breakpoint = on_breakpoint;
	observer->enter = on_enter;
	observer->leave = on_leave;
	observer->local = on_local;
}

void openmp_on_atomic(const struct event *event)
{
	if (current_declared_order)
		FORWARD(memory, atomic, event, NULL, NULL);
}

void openmp_on_ordered(const struct event *event)
{
	if (current_declared_order)
		FORWARD(sync, ordered, event, false);
}
