explain = executable('explain', 'explain.c', dependencies: ppdclient)
follow = executable('follow', 'follow.c', dependencies: ppdclient)

# scripts/demo builds this one with ppd-cc. Here it only gets the compiler's warnings.
executable('bank', 'bank.c', dependencies: dependency('threads'))
