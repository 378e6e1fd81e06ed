/* After inlining, the optimiser knows more than the stored code does. */
//> flags -D_FORTIFY_SOURCE=2
#include "support.h"

static inline int is_constant(int n)
{
	return __builtin_constant_p(n);
}

static inline long room_at(const char *text)
{
	return (long)__builtin_object_size(text, 0);
}

int main(void)
{
	char name[24];
	int constant = is_constant(7);
	long room = room_at(name + 4);

	snprintf(name, sizeof(name), "%d %ld", constant, room);
	SHOW("%d", constant);
	SHOW("%ld", room);
}
