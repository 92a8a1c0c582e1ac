apiVersion: apps/v1
kind: Deployment
metadata:
  name: remote
spec:
  # The teams of a match must all be connected to one worker.
  replicas: 1
  selector:
    matchLabels: { app: remote }
  template:
    metadata:
      labels: { app: remote }
      annotations: { prometheus.io/scrape: "true", prometheus.io/port: "7602" }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      volumes:
        - { name: secrets, secret: { secretName: remote, defaultMode: 0440 } }
        - { name: scratch, emptyDir: { sizeLimit: 512Mi } }
      terminationGracePeriodSeconds: 600
      containers:
        - name: remote
          image: wolfleague-worker
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: secrets, mountPath: /secrets, readOnly: true }
            - { name: scratch, mountPath: /var/lib/wolfleague }
          startupProbe: { httpGet: { path: /healthz, port: metrics }, periodSeconds: 2, failureThreshold: 90 }
          livenessProbe: { httpGet: { path: /healthz, port: metrics }, timeoutSeconds: 10 }
          readinessProbe: { httpGet: { path: /readyz, port: metrics }, periodSeconds: 5, timeoutSeconds: 10 }
          lifecycle:
            preStop: { exec: { command: [sleep, "15"] } }
          resources:
            requests: { cpu: 500m, memory: 256Mi, ephemeral-storage: 512Mi }
            limits: { memory: 1Gi, ephemeral-storage: 1Gi }
          ports:
            - { name: agents, containerPort: 8080 }
            - { name: metrics, containerPort: 7602 }
          env:
            - { name: WOLFLEAGUE_COORDINATOR, value: "https://coordinator:7600" }
            - { name: WOLFLEAGUE_CA, value: /secrets/ca_cert }
            - { name: WOLFLEAGUE_TOKEN_FILE, value: /secrets/worker_token }
            - { name: WOLFLEAGUE_METRICS, value: "0.0.0.0:7602" }
            - { name: WOLFLEAGUE_SLOTS, value: "0" }
            - { name: WOLFLEAGUE_AGENTS_LISTEN, value: "0.0.0.0:8080" }
            - { name: WOLFLEAGUE_TLS_CERT, value: /secrets/coordinator_cert }
            - { name: WOLFLEAGUE_TLS_KEY, value: /secrets/coordinator_key }
---
apiVersion: v1
kind: Service
metadata:
  name: remote
spec:
  selector: { app: remote }
  ports:
    - { name: agents, port: 8080 }
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: remote
spec:
  podSelector:
    matchLabels: { app: remote }
  policyTypes: [Ingress, Egress]
  ingress:
    - ports: [{ port: 8080 }]
  egress:
    - to:
        - podSelector:
            matchLabels: { app: coordinator }
      ports: [{ port: 7600 }]
