#include "util/crypto.h"

#ifdef FW_STATIC
struct libcrypto libcrypto = { LIBCRYPTO_FUNCTIONS(FW_FUNCTION_ADDRESS) };

int fw_load_libcrypto(void)
{
	return 0;
}
#else
FW_DEFINE_LIBRARY(libcrypto, LIBCRYPTO_SONAME, LIBCRYPTO_FUNCTIONS)
#endif
