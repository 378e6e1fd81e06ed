/* libc comes before the runtime here, so the lock is not seen. That must not make a race. */
//> first $CC $LEVEL -shared -fPIC "$PARTS"/counter.c -o libcounter.so
//> first clang-19 -pthread "$PARTS"/host.c -L. -lcounter -Wl,-rpath,. -o host
//> command ./host
//> limit races: not linked by ppd-cc
int main(void)
{
}
