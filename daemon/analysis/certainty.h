/* How sure a race or a deadlock is. */
#pragma once

enum certainty {
	CERTAINTY_OBSERVED,  /* it happened in the recorded run */
	CERTAINTY_PREDICTED, /* another schedule of the same run would show it */
	CERTAINTY_POSSIBLE,  /* it happened, unless something that the recording could not see prevented it */
};
