/* OpenSSL's libcrypto; see library.h. */
#pragma once

#include "util/library.h"

/* Unlike EVP, the SHA256_*() calls load no provider and allocate nothing, so they cannot fail. */
#define OPENSSL_API_COMPAT 0x10100000L
#include <openssl/pem.h>
#include <openssl/sha.h>

/* clang-format off */
#define LIBCRYPTO_FUNCTIONS(f) \
	f(ASN1_get_object) f(ASN1_put_object) f(BIO_free) f(BIO_new_mem_buf) f(CRYPTO_free) \
	f(EVP_Digest) f(EVP_get_digestbyname) f(PEM_read_bio) \
	f(EVP_PKEY_free) f(X509_free) f(d2i_AutoPrivateKey) f(d2i_X509) \
	f(SHA256_Final) f(SHA256_Init) f(SHA256_Update)
/* clang-format on */

extern struct libcrypto {
	LIBCRYPTO_FUNCTIONS(FW_FUNCTION_POINTER)
} libcrypto;

int fw_load_libcrypto(void);
