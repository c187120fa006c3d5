# Run once, with the single server of ../server.yaml gone: moves the journal on its volume to NATS.
apiVersion: batch/v1
kind: Job
metadata:
  name: pilotage-replicate
spec:
  template:
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 7400
        runAsGroup: 7400
        fsGroup: 7400
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: replicate
          image: pilotage:0.1.0
          command: [pilotage, map, replicate, /var/lib/pilotage/server/map]
          args:
            - --nats=pilotage-nats-0.pilotage-nats:4222,pilotage-nats-1.pilotage-nats:4222,pilotage-nats-2.pilotage-nats:4222
            - --nats-tls=/run/pilotage/nats-tls
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: map, mountPath: /var/lib/pilotage/server}
            - {name: nats-tls, mountPath: /run/pilotage/nats-tls, readOnly: true}
      volumes:
        - name: map
          persistentVolumeClaim: {claimName: map-pilotage-server-0}
        - name: nats-tls
          secret: {secretName: pilotage-server-nats-tls, defaultMode: 0440}
