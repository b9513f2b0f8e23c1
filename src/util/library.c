#include "util/library.h"

#include <dlfcn.h>
#include <string.h>

int fw_library_load(struct fw_library *library)
{
	if (library->is_loaded)
		return 0;

	void *handle = dlopen(library->soname, RTLD_LAZY);

	for (size_t i = 0; handle && library->names[i]; i++) {
		void *function = dlsym(handle, library->names[i]);

		if (!function)
			return fw_fail(ELIBBAD, "%s is too old: it lacks %s", library->soname,
				       library->names[i]);
		memcpy((char *)library->pointers + i * sizeof(function), &function,
		       sizeof(function));
	}
	if (!handle)
		return fw_fail(ELIBACC, "this needs the library %s; install it (%s)",
			       library->soname, dlerror());
	library->is_loaded = true;
	return 0;
}
