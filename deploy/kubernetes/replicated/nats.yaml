# Three NATS nodes on three machines. docs/deploy.md says how to give them their secret.
apiVersion: v1
kind: Service
metadata:
  name: pilotage-nats
spec:
  clusterIP: None
  # A node is ready only once it has found the others.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: pilotage-nats
  ports:
    - {name: clients, port: 4222, targetPort: clients}
    - {name: routes, port: 6222, targetPort: routes}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: pilotage-nats
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: pilotage-nats
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: pilotage-nats
spec:
  serviceName: pilotage-nats
  replicas: 3
  # In order, the first would wait for ever for a quorum. Updates still go one at a time.
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: pilotage-nats
  template:
    metadata:
      labels:
        app.kubernetes.io/name: pilotage-nats
    spec:
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 7400
        runAsGroup: 7400
        fsGroup: 7400
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels:
                  app.kubernetes.io/name: pilotage-nats
      containers:
        - name: nats
          image: pilotage-nats:0.1.0
          env:
            - name: NODE_NAME
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
            - name: NODE_ROUTE
              value: $(NODE_NAME).pilotage-nats:6222
            - name: NODE_ROUTES
              value: >-
                [nats://pilotage-nats-0.pilotage-nats:6222,
                nats://pilotage-nats-1.pilotage-nats:6222,
                nats://pilotage-nats-2.pilotage-nats:6222]
          ports:
            - {name: clients, containerPort: 4222}
            - {name: routes, containerPort: 6222}
          # From within, as that port is on loopback. A restart does not mend a lost quorum.
          startupProbe:
            exec: &runs
              command: [curl, --fail, --silent, "http://127.0.0.1:8222/healthz?js-enabled-only=true"]
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 120
          livenessProbe:
            exec: *runs
            timeoutSeconds: 5
          # Its copy of the stream is current, so another node may be stopped.
          readinessProbe:
            exec:
              command: [curl, --fail, --silent, "http://127.0.0.1:8222/healthz"]
            timeoutSeconds: 5
          resources:
            requests: {cpu: 500m, memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: stream, mountPath: /var/lib/nats}
            - {name: tls, mountPath: /etc/nats/tls, readOnly: true}
      volumes:
        - name: tls
          secret: {secretName: pilotage-nats-tls, defaultMode: 0440}
  volumeClaimTemplates:
    - metadata:
        name: stream
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 15Gi}
