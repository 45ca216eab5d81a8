set -e
[ -e /etc/nginx/key.pem ] || openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 365 \
  -subj /CN=localhost -addext subjectAltName=DNS:localhost -keyout /etc/nginx/key.pem -out /etc/nginx/cert.pem
exec nginx -g 'daemon off;'
