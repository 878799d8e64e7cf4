#!/bin/sh
# Makes the keys in this folder with OpenSSL 3 and OpenSSH. They are public, so
# they are for tests only. A file's name starts with the key that it holds.
set -eu
cd "$(dirname "$0")"
rm -f rsa.* p256.* p384.* p521.* ed25519.* bad-*

openssl genpkey -quiet -algorithm RSA -pkeyopt rsa_keygen_bits:2048 -out rsa.pkcs8.pem
openssl genpkey -algorithm ed25519 -out ed25519.pkcs8.pem
openssl ecparam -name prime256v1 -genkey -out p256.params.pem
openssl pkey -in p256.params.pem -out p256.pkcs8.pem
for bits in 384 521; do
	openssl genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-$bits -out p$bits.pkcs8.pem
done
for key in rsa p256 p384 p521 ed25519; do
	openssl pkey -in $key.pkcs8.pem -pubout -out $key.public.pem
done

openssl rsa -in rsa.pkcs8.pem -traditional -out rsa.pkcs1.pem
openssl rsa -in rsa.pkcs8.pem -traditional -outform DER -out rsa.pkcs1.der
openssl rsa -in rsa.pkcs8.pem -RSAPublicKey_out -out rsa.public-pkcs1.pem
openssl ec -in p256.pkcs8.pem -out p256.sec1.pem
openssl pkcs8 -topk8 -nocrypt -in p256.pkcs8.pem -outform DER -out p256.pkcs8.der
openssl pkey -in p256.pkcs8.pem -pubout -outform DER -out p256.public.der
openssl pkey -in ed25519.pkcs8.pem -text -out ed25519.text.pem

openssl req -x509 -key rsa.pkcs8.pem -subj /CN=authority -out rsa.public-cert.pem
openssl req -key p256.pkcs8.pem -subj /CN=leaf -CA rsa.public-cert.pem -CAkey rsa.pkcs8.pem -out p256.public-cert.pem
openssl x509 -in p256.public-cert.pem -outform DER -out p256.public-cert.der
cat p256.public-cert.pem rsa.public-cert.pem >p256.public-chain.pem
cat p256.public-chain.pem p256.pkcs8.pem >p256.with-chain.pem

for key in rsa p256; do
	cp $key.pkcs8.pem $key.openssh
	chmod 600 $key.openssh
	ssh-keygen -q -p -N '' -f $key.openssh >/dev/null
	ssh-keygen -y -f $key.openssh >$key.public-ssh.pub
done
rm -f ssh-ed25519.*
ssh-keygen -q -t ed25519 -N '' -C test -f ssh-ed25519.openssh
mv ssh-ed25519.openssh.pub ssh-ed25519.public.pub

openssl pkey -in p256.pkcs8.pem -aes256 -passout pass:password -out bad-encrypted.pem
openssl pkcs8 -topk8 -in p256.pkcs8.pem -passout pass:password -outform DER -out bad-encrypted.der
openssl ec -in p256.pkcs8.pem -aes256 -passout pass:password -out bad-encrypted-sec1.pem
openssl pkcs12 -export -inkey p256.pkcs8.pem -in p256.public-cert.pem -passout pass: -out bad-bundle.p12
openssl crl2pkcs7 -nocrl -certfile p256.public-cert.pem -out bad-bundle.p7b
openssl req -new -key p256.pkcs8.pem -subj /CN=leaf -out bad-request.pem
openssl ec -in p256.pkcs8.pem -param_enc explicit -out bad-explicit-curve.pem
openssl ecparam -name prime256v1 -out bad-parameters.pem
openssl genpkey -quiet -algorithm RSA -pkeyopt rsa_keygen_bits:1024 -out bad-rsa1024.pem
openssl genpkey -quiet -algorithm RSA -pkeyopt rsa_keygen_bits:512 -out bad-rsa512.pem
openssl genpkey -quiet -algorithm RSA-PSS -out bad-rsa-pss.pem
openssl genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-224 -out bad-p224.pem
openssl genpkey -algorithm EC -pkeyopt ec_paramgen_curve:secp256k1 -out bad-secp256k1.pem
openssl genpkey -algorithm x25519 -out bad-x25519.pem
openssl genpkey -algorithm ed448 -out bad-ed448.pem
ssh-keygen -q -t ed25519 -N password -a 1 -C test -f bad-encrypted.openssh
ssh-keygen -e -f bad-encrypted.openssh.pub | grep -v ^Comment >bad-ssh2.pub
rm bad-encrypted.openssh.pub
chmod 644 ./*.*
chmod 755 generate.sh
