/* Reports futex calls. */
#include "bpf/probes.h"

#include <linux/futex.h>

/* Processes may map one word at different addresses, so it goes by its file and offset. */
static long find_key(struct task_struct *task, struct vm_area_struct *area, struct probe_record *record)
{
	struct inode *inode = BPF_CORE_READ(area, vm_file, f_inode);
	uint64_t file = (uint64_t)BPF_CORE_READ(inode, i_sb, s_dev) << 40 ^ BPF_CORE_READ(inode, i_ino);

	if (area->vm_flags & VM_MAYSHARE)
		record->operands[2] =
			file * 0x9e3779b97f4a7c15 + (area->vm_pgoff << 12) + record->object - area->vm_start;
	return 0;
}

__hidden int report_futex(struct call *call)
{
	struct probe_record *record = &call->record;

	record->kind = PROBE_FUTEX;
	record->object = call->arguments[0];
	record->operands[0] = (uint32_t)call->arguments[1];
	record->operands[1] = (uint32_t)call->arguments[2];
	if (FUTEX_TWO_ADDRESSES >> (call->arguments[1] & FUTEX_CMD_MASK & 63) & 1)
		record->operands[2] = call->arguments[4];
	else if (!(call->arguments[1] & FUTEX_PRIVATE_FLAG))
		bpf_find_vma(bpf_get_current_task_btf(), record->object, find_key, record, 0);
	return submit_or_count_loss(record, 0);
}
