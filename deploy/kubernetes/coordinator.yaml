apiVersion: apps/v1
kind: Deployment
metadata:
  name: coordinator
spec:
  replicas: 2
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  selector:
    matchLabels: { app: coordinator }
  template:
    metadata:
      labels: { app: coordinator }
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
        - { name: secrets, secret: { secretName: coordinator, defaultMode: 0440 } }
        - { name: scratch, emptyDir: { sizeLimit: 24Gi } }
      # The pause before the stop, the time for uploads to end, and some to spare.
      terminationGracePeriodSeconds: 330
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app: coordinator }
      containers:
        - name: coordinator
          image: wolfleague-coordinator
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: secrets, mountPath: /secrets, readOnly: true }
            - { name: scratch, mountPath: /var/lib/wolfleague }
          # /healthz answers all through a migration, and /readyz only after it.
          startupProbe: { httpGet: { path: /healthz, port: metrics }, periodSeconds: 2, failureThreshold: 90 }
          livenessProbe: { httpGet: { path: /healthz, port: metrics }, timeoutSeconds: 10 }
          readinessProbe: { httpGet: { path: /readyz, port: metrics }, periodSeconds: 5, timeoutSeconds: 10 }
          # It goes on serving until the service and any proxy have stopped sending it requests.
          lifecycle:
            preStop: { exec: { command: [sleep, "15"] } }
          resources:
            requests: { cpu: 500m, memory: 256Mi, ephemeral-storage: 4Gi }
            limits: { memory: 1Gi, ephemeral-storage: 25Gi }
          ports:
            - { name: grpc, containerPort: 7600 }
            - { name: https, containerPort: 7601 }
            - { name: metrics, containerPort: 7602 }
          env:
            - { name: WOLFLEAGUE_LISTEN, value: "0.0.0.0:7600" }
            - { name: WOLFLEAGUE_HTTP, value: "0.0.0.0:7601" }
            - { name: WOLFLEAGUE_METRICS, value: "0.0.0.0:7602" }
            - { name: WOLFLEAGUE_DRAIN_SECONDS, value: "300" }
            - { name: WOLFLEAGUE_DATABASE_URL_FILE, value: /secrets/database_url }
            - { name: WOLFLEAGUE_DATABASE_CA, value: /secrets/database_ca }
            - { name: WOLFLEAGUE_TLS_CERT, value: /secrets/coordinator_cert }
            - { name: WOLFLEAGUE_TLS_KEY, value: /secrets/coordinator_key }
            - { name: WOLFLEAGUE_ORGANIZER_TOKEN_FILE, value: /secrets/organizer_token }
            - { name: WOLFLEAGUE_WORKER_TOKEN_FILE, value: /secrets/worker_token }
---
apiVersion: v1
kind: Service
metadata:
  name: coordinator
spec:
  selector: { app: coordinator }
  ports:
    - { name: grpc, port: 7600 }
    - { name: https, port: 7601 }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: coordinator
spec:
  minAvailable: 1
  selector:
    matchLabels: { app: coordinator }
