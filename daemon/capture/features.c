/* Finds out what the kernel offers, by trying it. */
#include "common/memory.h"
#include "common/paging.h"
#include "daemon/capture/capture.h"
#include "daemon/capture/links.h"
#include "daemon/capture/probes.h"

void capture_probe_features(struct capture_features *features)
{
	const struct capture_target nobody = { .scope = SCOPE_PROCESSES };
	_cleanup_(probes_freep) struct probes *probes = NULL;
	_cleanup_(error_freep) struct error *refusal = probes_start(&probes, &nobody, NULL, NULL);
	_cleanup_close_ int timer = probes ? link_timer(probes_handles(probes).timer, 0) : -1;

	*features = (struct capture_features){
		.refusal = refusal ? xstrdup(refusal->message) : NULL,
		.page_faults = !refusal,
		.write_protection = kernel_has_write_protection(),
		.soft_dirty = kernel_has_soft_dirty(),
		.timer_samples = timer >= 0,
		.uprobes = uprobe_event_type() >= 0,
		.batched_uprobes = uprobes_are_batched(),
	};
}
