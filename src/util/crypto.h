/* OpenSSL's libcrypto; see library.h. */
#pragma once

#include "util/library.h"

/* Unlike EVP, the SHA256_*() calls load no provider and allocate nothing, so they cannot fail. */
#define OPENSSL_API_COMPAT 0x10100000L
#include <openssl/pem.h>
#include <openssl/pkcs7.h>
#include <openssl/sha.h>

/* clang-format off */
#define LIBCRYPTO_FUNCTIONS(f) \
	f(ASN1_ANY_it) f(ASN1_INTEGER_to_BN) f(ASN1_OBJECT_free) f(ASN1_STRING_free) \
	f(ASN1_TIME_to_tm) f(X509_get0_notAfter) f(X509_get0_notBefore) f(X509_get_issuer_name) \
	f(SHA1_Final) f(SHA1_Init) f(SHA1_Update) \
	f(ASN1_TYPE_free) f(ASN1_get_object) f(ASN1_item_verify) f(ASN1_put_object) f(BIO_ctrl) \
	f(BIO_free) f(BIO_new) f(BIO_new_mem_buf) f(BIO_s_mem) f(BN_bn2hex) f(BN_free) \
	f(CRYPTO_free) f(EVP_Digest) f(EVP_PKEY_free) f(EVP_get_digestbyname) f(OBJ_obj2txt) \
	f(PEM_read_bio) f(SHA256_Final) f(SHA256_Init) f(SHA256_Update) f(X509_ALGOR_free) \
	f(X509_NAME_cmp) f(X509_NAME_free) f(X509_NAME_print_ex) f(X509_STORE_CTX_free) \
	f(X509_STORE_CTX_get_error) f(X509_STORE_CTX_init) f(X509_STORE_CTX_new) \
	f(X509_STORE_CTX_set_flags) f(X509_STORE_CTX_set_time) f(X509_STORE_add_cert) \
	f(X509_STORE_free) f(X509_STORE_new) f(X509_free) f(X509_get0_pubkey) \
	f(X509_get_subject_name) f(X509_verify_cert) f(X509_verify_cert_error_string) \
	f(d2i_ASN1_BIT_STRING) f(d2i_ASN1_INTEGER) f(d2i_ASN1_OBJECT) f(d2i_ASN1_TYPE) \
	f(d2i_AutoPrivateKey) f(d2i_X509) f(d2i_X509_ALGOR) f(d2i_X509_NAME) \
	f(BIO_free_all) f(BIO_s_null) f(BIO_write) f(OBJ_nid2obj) f(OBJ_obj2nid) \
	f(OPENSSL_sk_value) f(PKCS7_cert_from_signer_info) f(PKCS7_dataInit) f(PKCS7_free) \
	f(PKCS7_new) f(PKCS7_signatureVerify) f(d2i_PKCS7) f(d2i_PKCS7_SIGNED)
/* clang-format on */

extern struct libcrypto {
	LIBCRYPTO_FUNCTIONS(FW_FUNCTION_POINTER)
} libcrypto;

int fw_load_libcrypto(void);
