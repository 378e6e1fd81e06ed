/* Reports futex calls. */
#include "bpf/probes.h"

__hidden int report_futex(struct call *call)
{
	struct probe_record *record = &call->record;

	record->kind = PROBE_FUTEX;
	record->object = call->arguments[0];
	record->operands[0] = (uint32_t)call->arguments[1];
	record->operands[1] = (uint32_t)call->arguments[2];
	record->operands[2] = call->arguments[4];
	return submit_or_count_loss(record, 0);
}
