# Two map servers on two machines, in place of ../server.yaml. The first takes over its volume.
apiVersion: v1
kind: Service
metadata:
  name: pilotage-server
spec:
  clusterIP: None
  # Prometheus has to reach a server that is not ready.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: pilotage-server
  ports:
    - {name: grpc, port: 7400, targetPort: grpc}
    - {name: https, port: 7401, targetPort: https}
---
# An address for each server, as vehicles choose between them. It has to pass TCP through. A server
# that is not ready may still have the best map there is, and sends vehicles away itself if not.
apiVersion: v1
kind: Service
metadata:
  name: pilotage-vehicles-0
spec:
  type: LoadBalancer
  publishNotReadyAddresses: true
  selector:
    statefulset.kubernetes.io/pod-name: pilotage-server-0
  ports:
    - {name: grpc, port: 7400, targetPort: grpc}
---
apiVersion: v1
kind: Service
metadata:
  name: pilotage-vehicles-1
spec:
  type: LoadBalancer
  publishNotReadyAddresses: true
  selector:
    statefulset.kubernetes.io/pod-name: pilotage-server-1
  ports:
    - {name: grpc, port: 7400, targetPort: grpc}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: pilotage-server
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: pilotage-server
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: pilotage-server
spec:
  serviceName: pilotage-server
  # Each one needs a Service above.
  replicas: 2
  # In order, a first server with an empty volume would wait for ever for a snapshot from the second.
  # Updates still go one at a time.
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: pilotage-server
  template:
    metadata:
      labels:
        app.kubernetes.io/name: pilotage-server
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
                  app.kubernetes.io/name: pilotage-server
      containers:
        - name: server
          image: pilotage:0.1.0
          args:
            - --nats=pilotage-nats-0.pilotage-nats:4222,pilotage-nats-1.pilotage-nats:4222,pilotage-nats-2.pilotage-nats:4222
            - --nats-tls=/run/pilotage/nats-tls
            # The volume also holds the tiles, and during a snapshot a second copy of it all.
            - --retain-mb=10240
          ports:
            - {name: grpc, containerPort: 7400}
            - {name: https, containerPort: 7401}
          # An hour, as the ports stay shut during a first snapshot.
          startupProbe:
            httpGet: {scheme: HTTPS, port: https, path: /healthz}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 720
          # This holds without NATS, and while it catches up.
          livenessProbe:
            httpGet: {scheme: HTTPS, port: https, path: /healthz}
            timeoutSeconds: 5
          # It has caught up, so the other may be stopped.
          readinessProbe:
            httpGet: {scheme: HTTPS, port: https, path: /readyz}
            timeoutSeconds: 5
          resources:
            requests: {cpu: "1", memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            # Above the map's folder, which a snapshot swaps with a sibling.
            - {name: map, mountPath: /var/lib/pilotage/server}
            - {name: scratch, mountPath: /tmp}
            - {name: tls, mountPath: /run/pilotage/tls, readOnly: true}
            - {name: http, mountPath: /run/pilotage/http, readOnly: true}
            - {name: nats-tls, mountPath: /run/pilotage/nats-tls, readOnly: true}
      volumes:
        - name: scratch
          emptyDir: {}
        - name: tls
          secret: {secretName: pilotage-server-tls, defaultMode: 0440}
        - name: http
          secret: {secretName: pilotage-server-http, defaultMode: 0440}
        - name: nats-tls
          secret: {secretName: pilotage-server-nats-tls, defaultMode: 0440}
  volumeClaimTemplates:
    - metadata:
        name: map
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 40Gi}
