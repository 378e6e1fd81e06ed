# scripts/test-guest builds this for the guest. Here it only gets the compiler's warnings.
executable('guest-workload', 'workload.c', dependencies: dependency('threads'))
