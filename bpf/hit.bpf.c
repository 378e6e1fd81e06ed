/* Reports where an unprepared thread is: at a uprobe, at a write to a protected page, or when a timer fires. */
#include "bpf/probes.h"

#define PAGE_BYTES 4096
#define FAULT_PRESENT 1
#define FAULT_WRITE 2

/* The places whose stack trace was sent lately, so that a loop over many pages sends one stack. */
struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, 1024);
	__type(key, uint32_t);
	__type(value, uint64_t);
} recent_traces SEC(".maps");

static __always_inline void begin_hit(struct probe_hit *hit, enum probe_kind kind, const struct pt_regs *regs)
{
	uint64_t *to = hit->registers;

	hit->record = (struct probe_record){ .kind = kind, .ip = regs->ip };
	record_begin(&hit->record);
	to[0] = regs->ax, to[1] = regs->cx, to[2] = regs->dx, to[3] = regs->bx;
	to[4] = regs->sp, to[5] = regs->bp, to[6] = regs->si, to[7] = regs->di;
	to[8] = regs->r8, to[9] = regs->r9, to[10] = regs->r10, to[11] = regs->r11;
	to[12] = regs->r12, to[13] = regs->r13, to[14] = regs->r14, to[15] = regs->r15;
	hit->lost = losses();
	hit->again_size = 0;
	/* The ring buffer is not cleared between uses. */
	__builtin_memset(hit->value, 0, sizeof(hit->value));
	__builtin_memset(hit->again, 0, sizeof(hit->again));
}

/* A read fails as a whole if it runs off the top of the stack. */
static __always_inline void submit_with_stack(struct probe_hit *hit)
{
	void *top = (void *)hit->registers[REGISTER_SP];
	uint64_t size = PROBE_STACK_MAX;

	if (bpf_probe_read_user(hit->stack, PROBE_STACK_MAX, top)) {
		size = -(uint64_t)top % PAGE_BYTES % PROBE_STACK_MAX;
		size = bpf_probe_read_user(hit->stack, size, top) ? 0 : size;
	}
	hit->stack_size = size;
	hit->record.size = sizeof(*hit);
	bpf_ringbuf_submit(hit, BPF_RB_NO_WAKEUP);
}

static __always_inline uint64_t register_value(const struct probe_hit *hit, uint64_t number)
{
	if (number == REGISTER_IP)
		return hit->record.ip;
	barrier_var(number);
	return number < PROBE_REGISTERS ? hit->registers[number] : 0;
}

static __always_inline uint32_t read_value(uint8_t *to, uint64_t size, uint64_t address)
{
	barrier_var(size);
	return size > PROBE_VALUE_MAX || bpf_probe_read_user(to, size, (void *)address) ? 0 : size;
}

static __always_inline void read_operand(struct probe_hit *hit, union probe_operand operand,
					 struct followed_thread *thread)
{
	uint64_t address = register_value(hit, operand.base) + (register_value(hit, operand.index) << operand.shift) +
			   operand.displacement;

	hit->record.object = address;
	hit->record.result = read_value(hit->value, operand.flags & OPERAND_SIZE, address);
	hit->again_size = read_value(hit->again, thread->again_size, thread->again);
	thread->again = address;
	thread->again_size = operand.flags & OPERAND_AGAIN ? operand.flags & OPERAND_SIZE : 0;
}

SEC("uprobe")
int on_hit(struct pt_regs *regs)
{
	union probe_operand operand = { bpf_get_attach_cookie(regs) };
	struct followed_thread *thread = current_interest() & INTEREST_WINDOW ? current_followed() : NULL;
	struct probe_hit *hit;

	if (thread && operand.flags & OPERAND_STACK && (hit = reserve_or_count_loss(1))) {
		begin_hit(hit, PROBE_HIT, regs);
		read_operand(hit, operand, thread);
		if (operand.flags & OPERAND_STRING)
			hit->record.result =
				bpf_probe_read_user_str(hit->stack, PROBE_STACK_MAX, (void *)hit->record.object);
		submit_with_stack(hit);
	} else if (thread && !(operand.flags & OPERAND_STACK) && (hit = reserve_or_count_loss(0))) {
		begin_hit(hit, PROBE_HIT, regs);
		read_operand(hit, operand, thread);
		hit->stack_size = read_value(hit->stack, 8, hit->registers[REGISTER_SP]);
		hit->record.size = PROBE_HIT_SHORT;
		bpf_ringbuf_submit(hit, BPF_RB_NO_WAKEUP);
	}
	return 0;
}

/* The first word of the stack tells apart the callers of a leaf such as memcpy(). */
static int is_new_trace(const struct pt_regs *regs)
{
	uint64_t caller = 0;

	bpf_probe_read_user(&caller, sizeof(caller), (void *)regs->sp);

	uint64_t key = (regs->ip + (caller << 20) + (probe_clock() >> 28)) * 0x9e3779b97f4a7c15;
	uint32_t index = key >> 54;
	uint64_t *last = bpf_map_lookup_elem(&recent_traces, &index);

	if (!last || *last == key)
		return 0;
	*last = key;
	return 1;
}

static __always_inline void submit_stack_trace(const struct pt_regs *regs, uint64_t address)
{
	struct probe_hit *hit = is_new_trace(regs) ? reserve_or_count_loss(1) : NULL;

	if (!hit)
		return;
	begin_hit(hit, PROBE_STACK_TRACE, regs);
	hit->record.object = address;
	submit_with_stack(hit);
}

SEC("tp_btf/page_fault_user")
int BPF_PROG(on_page_fault, unsigned long address, struct pt_regs *regs, unsigned long code)
{
	if (!(code & FAULT_WRITE))
		return 0;
	if (is_wide() ? !current_followed() : !(code & FAULT_PRESENT) || !current_interest())
		return 0;

	struct probe_record record = { .kind = PROBE_FAULT, .object = address, .ip = regs->ip };

	record_begin(&record);
	submit_or_count_loss(&record, 0);
	if (!is_wide())
		submit_stack_trace(regs, address);
	return 0;
}

/* Within exec, the stack may already be that of a set-user-ID program, which on_exec() has yet to see. */
SEC("perf_event")
int on_timer(void *context)
{
	struct task_struct *task = bpf_get_current_task_btf();

	if (current_interest() && !BPF_CORE_READ_BITFIELD_PROBED(task, in_execve))
		submit_stack_trace((struct pt_regs *)bpf_task_pt_regs(task), 0);
	return 0;
}
