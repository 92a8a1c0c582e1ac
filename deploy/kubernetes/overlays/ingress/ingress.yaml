# Replace contest.example.org. The secret contest-tls holds your certificate for that name.
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: site
  annotations: { nginx.ingress.kubernetes.io/backend-protocol: HTTPS }
spec:
  ingressClassName: nginx
  tls: [{ hosts: [contest.example.org], secretName: contest-tls }]
  rules:
    - host: contest.example.org
      http:
        paths:
          - { path: /, pathType: Prefix, backend: { service: { name: coordinator, port: { name: https } } } }
---
# It answers only with the overlay remote.
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: remote
  annotations: { nginx.ingress.kubernetes.io/backend-protocol: HTTPS }
spec:
  ingressClassName: nginx
  tls: [{ hosts: [contest.example.org], secretName: contest-tls }]
  rules:
    - host: contest.example.org
      http:
        paths:
          # Traefik would rank an Exact path below the site's.
          - { path: /ws, pathType: Prefix, backend: { service: { name: remote, port: { name: agents } } } }
---
# The workers' service is left out, so it cannot be reached from outside.
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: grpc
  annotations: { nginx.ingress.kubernetes.io/backend-protocol: GRPCS }
spec:
  ingressClassName: nginx
  tls: [{ hosts: [contest.example.org], secretName: contest-tls }]
  rules:
    - host: contest.example.org
      http:
        paths:
          - path: /wolfleague.v1.Contest/
            pathType: ImplementationSpecific
            backend: { service: { name: coordinator, port: { name: grpc } } }
