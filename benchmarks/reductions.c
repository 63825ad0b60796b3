/* Preloaded, this counts a process's all-reduce calls, whichever library makes them.
   COUNTED_MPI names a loaded library that links to MPI. */

#include <dlfcn.h>
#include <stdint.h>
#include <stdlib.h>

/* Every argument is a pointer, a handle or a count, so each is passed on as a word. */
typedef intptr_t word;
typedef int (*function)(word, word, word, word, word, word, word);

long counted_reductions;

#define COUNTED(name)                                                                    \
    int name(word a, word b, word c, word d, word e, word f, word g) {                   \
        static function real;                                                            \
        if (!real)                                                                       \
            real = (function)dlsym(dlopen(getenv("COUNTED_MPI"), RTLD_LAZY), "P" #name); \
        counted_reductions++;                                                            \
        return real(a, b, c, d, e, f, g);                                                \
    }

COUNTED(MPI_Allreduce)
COUNTED(MPI_Allreduce_c)
COUNTED(MPI_Iallreduce)
COUNTED(MPI_Iallreduce_c)
