explain = executable('explain', 'explain.c', dependencies: ppdclient)
