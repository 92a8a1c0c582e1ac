# What the test on Kubernetes adds to the manifests: a Postgres, and a pod that acts as organizer and entrants.
apiVersion: v1
kind: Pod
metadata:
  name: postgres
  labels: { app: postgres }
spec:
  automountServiceAccountToken: false
  securityContext: { runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001, seccompProfile: { type: RuntimeDefault } }
  volumes:
    - { name: secrets, secret: { secretName: postgres } }
  containers:
    - name: postgres
      image: wolfleague-postgres
      securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: [ALL] } }
      volumeMounts: [{ name: secrets, mountPath: /run/secrets }]
      readinessProbe: { tcpSocket: { port: 5432 }, periodSeconds: 2 }
---
apiVersion: v1
kind: Service
metadata:
  name: postgres
spec:
  selector: { app: postgres }
  ports: [{ port: 5432 }]
---
apiVersion: v1
kind: Pod
metadata:
  name: client
  labels: { app: client }
spec:
  automountServiceAccountToken: false
  securityContext: { runAsNonRoot: true, runAsUser: 10001, seccompProfile: { type: RuntimeDefault } }
  containers:
    - name: client
      image: wolfleague-worker
      command: [tini, --, sleep, infinity]
      workingDir: /var/lib/wolfleague
      securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: [ALL] } }
      env:
        - { name: WOLFLEAGUE_COORDINATOR, value: "https://coordinator:7600" }
        - { name: WOLFLEAGUE_CA, value: /var/lib/wolfleague/ca_cert }
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: beside
spec:
  podSelector:
    matchExpressions: [{ key: app, operator: In, values: [client, postgres] }]
  policyTypes: [Ingress, Egress]
  ingress: [{ ports: [{ port: 5432 }] }]
  egress: [{}]
