/*
 * Frames hold pointers into their own stack, so a forked fiber must run at the same addresses as its original.
 * They share the stack, and whichever is not on it keeps a copy of its frames.
 */
#include "daemon/replay/state/fiber.h"

#include <string.h>

#include "common/memory.h"
#include "proto/prelog.h"

#define MXCSR_EXCEPTION_MASKS 0x1f80
#define X87_EXCEPTION_MASKS 0x3f

struct stack {
	uint8_t *low;
	struct fiber *tenant;
	size_t users;
};

struct fiber {
	struct stack *stack;
	uint8_t *pointer;
	uint8_t *copy; /* of all from `pointer` up, while another is the tenant */
};

/* What fiber_switch() leaves on a stack. */
struct parked {
	uint32_t mxcsr;
	uint32_t x87;
	uint64_t registers[6];
	void (*resume)(void);
	uint64_t alignment;
};

void fiber_switch(uint8_t **from, uint8_t *to);
__asm__(".pushsection .text\n"
	"fiber_switch:\n"
	".irp register, rbp, rbx, r12, r13, r14, r15\n"
	"push %\\register\n"
	".endr\n"
	"sub $8, %rsp\n"
	"stmxcsr (%rsp)\n"
	"fnstcw 4(%rsp)\n"
	"mov %rsp, (%rdi)\n"
	"mov %rsi, %rsp\n"
	"ldmxcsr (%rsp)\n"
	"fldcw 4(%rsp)\n"
	"add $8, %rsp\n"
	".irp register, r15, r14, r13, r12, rbx, rbp\n"
	"pop %\\register\n"
	".endr\n"
	"ret\n"
	".popsection");

static struct fiber *running;
static uint8_t *scheduler;

static size_t depth_of(const struct fiber *fiber)
{
	return fiber->stack->low + FIBER_STACK_SIZE - fiber->pointer;
}

struct error *fiber_new(struct fiber **out, void (*body)(void))
{
	uint8_t *low;

	TRY(region_take(&low, FIBER_STACK_SIZE, "a stack"));

	struct fiber *fiber = *out = NEW(struct fiber);
	struct parked start = { FLOAT_MODE_DEFAULT & 0xffff, FLOAT_MODE_DEFAULT >> 16, .resume = body };

	fiber->stack = xmemdup(&(struct stack){ low, fiber, 1 }, sizeof(struct stack));
	fiber->pointer = memcpy(low + FIBER_STACK_SIZE - sizeof(start), &start, sizeof(start));
	return NULL;
}

struct fiber *fiber_fork(struct fiber *original)
{
	struct fiber *fiber = xmemdup(original, sizeof(*fiber));

	fiber->copy = xmemdup(original->copy ?: original->pointer, depth_of(original));
	fiber->stack->users++;
	return fiber;
}

void fiber_free(struct fiber *fiber)
{
	if (fiber->stack->tenant == fiber)
		fiber->stack->tenant = NULL;
	if (!--fiber->stack->users) {
		region_release(fiber->stack->low);
		free(fiber->stack);
	}
	free(fiber->copy);
	free(fiber);
}

static void move_in(struct fiber *fiber)
{
	struct fiber *evicted = TAKE(fiber->stack->tenant, fiber);

	if (evicted)
		evicted->copy = xmemdup(evicted->pointer, depth_of(evicted));
	memcpy(fiber->pointer, fiber->copy, depth_of(fiber));
	free(TAKE_PTR(fiber->copy));
}

void fiber_resume(struct fiber *fiber)
{
	if (fiber->stack->tenant != fiber)
		move_in(fiber);
	running = fiber;
	fiber_switch(&scheduler, fiber->pointer);
	running = NULL;
}

void fiber_yield(void)
{
	fiber_switch(&running->pointer, scheduler);
}

bool fiber_reach(struct fiber *fiber)
{
	if (fiber->stack->tenant != fiber && !(running && running->stack == fiber->stack))
		move_in(fiber);
	return fiber->stack->tenant == fiber;
}

const void *fiber_find(const struct fiber *fiber, const void *address)
{
	return fiber->copy ? fiber->copy + ((const uint8_t *)address - fiber->pointer) : address;
}

void fiber_list(const struct fiber *fiber, extent_list *extents)
{
	if (fiber->stack->tenant == fiber)
		ARRAY_PUSH(*extents, (struct extent){ fiber->pointer, depth_of(fiber) });
}

uint32_t fiber_swap_float_mode(uint32_t mode)
{
	uint16_t old_x87, x87 = mode >> 16 | X87_EXCEPTION_MASKS;
	uint32_t old_mxcsr = __builtin_ia32_stmxcsr();

	__asm__ volatile("fnstcw %0; fldcw %1" : "=m"(old_x87) : "m"(x87));
	__builtin_ia32_ldmxcsr((mode & 0xffff) | MXCSR_EXCEPTION_MASKS);
	return (uint32_t)old_x87 << 16 | (old_mxcsr & 0xffff);
}

#ifdef __SANITIZE_ADDRESS__
/* AddressSanitizer's own takes a fiber for a broken stack. The build has it keep no track of the replay's frames. */
void __asan_handle_no_return(void)
{
}
#endif
