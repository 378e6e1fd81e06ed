/* Reports operations on System V semaphores. */
#include "bpf/probes.h"

/* More than the kernel allows in one call, unless its limit was raised. */
#define OPERATIONS_MAX 1024

struct sembuf {
	uint16_t number;
	short change;
	short flags;
};

static long report_operation(uint32_t index, struct call *call)
{
	struct probe_record *record = &call->record;
	struct sembuf operation;

	if (bpf_probe_read_user(&operation, sizeof(operation), (struct sembuf *)call->arguments[1] + index)) {
		if (record->result == 0)
			count_loss();
		return 1;
	}
	record->operands[0] = operation.number;
	record->operands[1] = operation.change;
	record->operands[2] = (uint16_t)operation.flags;
	return submit_or_count_loss(record, 0);
}

__hidden int report_semop(struct call *call)
{
	uint32_t count = call->arguments[2];

	call->record.kind = PROBE_SEMOP;
	call->record.object = (uint32_t)call->arguments[0];
	if (count <= OPERATIONS_MAX)
		bpf_loop(count, report_operation, call, 0);
	else if (call->record.result == 0)
		count_loss();
	return 0;
}

__hidden int report_semctl(struct call *call)
{
	struct probe_record *record = &call->record;

	record->kind = PROBE_SEMCTL;
	record->object = (uint32_t)call->arguments[0];
	record->operands[0] = (uint32_t)call->arguments[1];
	record->operands[1] = (uint32_t)call->arguments[2];
	record->operands[2] = call->arguments[3];
	return submit_or_count_loss(record, 0);
}
